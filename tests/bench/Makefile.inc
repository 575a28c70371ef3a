check_PROGRAMS += tests/bench/bench-timer

tests_bench_bench_timer_SOURCES = \
	tests/bench/timer/bulk.c \
	tests/bench/timer/calls.c \
	tests/bench/timer/change.c \
	tests/bench/timer/main.c \
	tests/bench/timer/timer.c \
	tests/bench/timer/timer.h
tests_bench_bench_timer_CPPFLAGS = -D_GNU_SOURCE
EXTRA_tests_bench_bench_timer_DEPENDENCIES = tests/bench/floor.bpf.o

# Needs root. For options: make bench BENCH_FLAGS='connect-granted --quick'
bench: all
	$(AM_V_at)$(MAKE) $(AM_MAKEFLAGS) check-programs
	$(AM_V_at)rm -rf stage && $(MAKE) $(AM_MAKEFLAGS) install DESTDIR=$(abs_builddir)/stage >/dev/null
	PROCROUTE_BUILD=$(abs_builddir) PROCROUTE_STAGE=$(abs_builddir)/stage \
		$(srcdir)/tests/bench/run --json bench.json $(BENCH_FLAGS)

.PHONY: bench

CLEANFILES += bench.json tests/bench/floor.bpf.o
EXTRA_DIST += \
	docs/performance.svg \
	tests/bench/floor.bpf.c \
	tests/bench/logs \
	tests/bench/packages \
	tests/bench/run \
	$(srcdir)/tests/bench/bench/*.py \
	$(srcdir)/tests/bench/bench/rows/*.py

check_PROGRAMS += tests/lab/lab-probe

tests_lab_lab_probe_SOURCES = \
	tests/lab/probe/commands.c \
	tests/lab/probe/commands.h \
	tests/lab/probe/load.c \
	tests/lab/probe/load.h \
	tests/lab/probe/main.c \
	tests/lab/probe/request.c \
	tests/lab/probe/request.h \
	tests/lab/probe/senders.c \
	tests/lab/probe/senders.h \
	tests/lab/probe/serve.c \
	tests/lab/probe/serve.h \
	tests/lab/probe/uring.c \
	tests/lab/probe/ways.c \
	tests/lab/probe/ways.h
tests_lab_lab_probe_CPPFLAGS = -D_GNU_SOURCE
tests_lab_lab_probe_CFLAGS = $(AM_CFLAGS) -pthread
tests_lab_lab_probe_LDADD = $(URING_LIBS)

EXTRA_DIST += \
	setup.cfg \
	tests/lab/README.md \
	tests/lab/core \
	tests/lab/desktop/notification_server.py \
	tests/lab/enforce/neighbour.bpf.c \
	tests/lab/enter \
	tests/lab/fetch-resolved \
	tests/lab/run \
	$(srcdir)/tests/lab/*.py \
	$(srcdir)/tests/lab/*/test_*.py \
	$(srcdir)/tests/lab/lab/*.py \
	$(srcdir)/tests/lab/packages*

noinst_LTLIBRARIES += libloader.la
libloader_la_SOURCES = \
	src/loader/pr-admission.c \
	src/loader/pr-admission.h \
	src/loader/pr-adopt.c \
	src/loader/pr-adopt.h \
	src/loader/pr-attach.c \
	src/loader/pr-attach.h \
	src/loader/pr-clsact.c \
	src/loader/pr-clsact.h \
	src/loader/pr-dns-maps.c \
	src/loader/pr-dns-maps.h \
	src/loader/pr-enforcer-private.h \
	src/loader/pr-enforcer.c \
	src/loader/pr-enforcer.h \
	src/loader/pr-environment.c \
	src/loader/pr-environment.h \
	src/loader/pr-events.c \
	src/loader/pr-events.h \
	src/loader/pr-features.c \
	src/loader/pr-features.h \
	src/loader/pr-filters.c \
	src/loader/pr-maps.c \
	src/loader/pr-maps.h \
	src/loader/pr-pins.c \
	src/loader/pr-pins.h \
	src/loader/pr-registry.c \
	src/loader/pr-registry.h \
	src/loader/pr-sockets.c \
	src/loader/pr-sockets.h \
	src/loader/pr-tc-hooks.h \
	src/loader/pr-tc.c \
	src/loader/pr-tc.h \
	src/loader/pr-tcx.c \
	src/loader/pr-tcx.h \
	src/loader/pr-upgrade.c \
	src/loader/pr-upgrade.h \
	src/loader/pr-upkeep.c \
	src/loader/pr-upkeep.h
libloader_la_LIBADD = $(KERNEL_LIBS)

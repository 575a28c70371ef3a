noinst_LTLIBRARIES += libbase.la
libbase_la_SOURCES = \
	src/base/pr-alarm.c \
	src/base/pr-alarm.h \
	src/base/pr-error.c \
	src/base/pr-error.h \
	src/base/pr-instance.c \
	src/base/pr-instance.h \
	src/base/pr-job.c \
	src/base/pr-job.h \
	src/base/pr-json.c \
	src/base/pr-json.h \
	src/base/pr-mounts.c \
	src/base/pr-mounts.h \
	src/base/pr-names.h \
	src/base/pr-output.c \
	src/base/pr-output.h \
	src/base/pr-path.c \
	src/base/pr-path.h \
	src/base/pr-prefix.c \
	src/base/pr-prefix.h \
	src/base/pr-ranges.c \
	src/base/pr-ranges.h \
	src/base/pr-routing.c \
	src/base/pr-routing.h \
	src/base/pr-store-writer.c \
	src/base/pr-store-writer.h \
	src/base/pr-store.c \
	src/base/pr-store.h \
	src/base/pr-text-file.c \
	src/base/pr-text-file.h \
	src/base/pr-text.c \
	src/base/pr-text.h \
	src/base/pr-time.c \
	src/base/pr-time.h \
	src/base/pr-watch.c \
	src/base/pr-watch.h
libbase_la_LIBADD = $(SYSTEM_LIBS)

noinst_LTLIBRARIES += libaudit.la
libaudit_la_SOURCES = \
	src/audit/pr-audit.c \
	src/audit/pr-audit.h \
	src/audit/pr-flat-json.c \
	src/audit/pr-flat-json.h \
	src/audit/pr-journal.c \
	src/audit/pr-journal.h \
	src/audit/pr-log-file.c \
	src/audit/pr-log-file.h \
	src/audit/pr-log-spool.c \
	src/audit/pr-log-spool.h \
	src/audit/pr-log-thinning.c \
	src/audit/pr-log-thinning.h \
	src/audit/pr-record-splitter.c \
	src/audit/pr-record-splitter.h \
	src/audit/pr-record-writer.c \
	src/audit/pr-record-writer.h \
	src/audit/pr-record.c \
	src/audit/pr-record.h \
	src/audit/pr-user-names.c \
	src/audit/pr-user-names.h
libaudit_la_LIBADD = $(AUDIT_LIBS)

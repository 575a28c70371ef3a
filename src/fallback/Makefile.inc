noinst_LTLIBRARIES += libfallback.la
libfallback_la_SOURCES = \
	src/fallback/pr-fallback-plan.c \
	src/fallback/pr-fallback-plan.h \
	src/fallback/pr-fallback-routes.c \
	src/fallback/pr-fallback-routes.h \
	src/fallback/pr-fallback-rules.c \
	src/fallback/pr-fallback-rules.h \
	src/fallback/pr-fallback.c \
	src/fallback/pr-fallback.h

libexec_PROGRAMS += procroute-fallback
procroute_fallback_SOURCES = src/fallback/main.c
procroute_fallback_LDADD = libfallback.la $(ENFORCING_LIBS)

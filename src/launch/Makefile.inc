noinst_LTLIBRARIES += liblaunch.la
liblaunch_la_SOURCES = \
	src/launch/pr-lend.c \
	src/launch/pr-lend.h \
	src/launch/pr-sandbox.c \
	src/launch/pr-sandbox.h \
	src/launch/pr-selinux.c \
	src/launch/pr-selinux.h \
	src/launch/pr-session.c \
	src/launch/pr-session.h \
	src/launch/pr-work-shell.c \
	src/launch/pr-work-shell.h

libexec_PROGRAMS += procroute-launch
procroute_launch_SOURCES = src/launch/main.c
procroute_launch_LDADD = liblaunch.la $(ENFORCING_LIBS)

noinst_LTLIBRARIES += liblaunch.la
liblaunch_la_SOURCES = \
	src/launch/pr-child.c \
	src/launch/pr-child.h \
	src/launch/pr-encryption.c \
	src/launch/pr-encryption.h \
	src/launch/pr-handlers.c \
	src/launch/pr-handlers.h \
	src/launch/pr-home-folder.c \
	src/launch/pr-home-folder.h \
	src/launch/pr-isolation.c \
	src/launch/pr-isolation.h \
	src/launch/pr-lend.c \
	src/launch/pr-lend.h \
	src/launch/pr-portal-buses.c \
	src/launch/pr-portal-buses.h \
	src/launch/pr-portal-calls.c \
	src/launch/pr-portal-calls.h \
	src/launch/pr-portal-client.c \
	src/launch/pr-portal-client.h \
	src/launch/pr-portal-filter.c \
	src/launch/pr-portal-filter.h \
	src/launch/pr-portals.c \
	src/launch/pr-portals.h \
	src/launch/pr-sandbox.c \
	src/launch/pr-sandbox.h \
	src/launch/pr-seat.c \
	src/launch/pr-seat.h \
	src/launch/pr-selinux.c \
	src/launch/pr-selinux.h \
	src/launch/pr-session.c \
	src/launch/pr-session.h \
	src/launch/pr-tickets.c \
	src/launch/pr-tickets.h \
	src/launch/pr-transfer.c \
	src/launch/pr-transfer.h \
	src/launch/pr-window.c \
	src/launch/pr-window.h \
	src/launch/pr-work-shell.c \
	src/launch/pr-work-shell.h

libexec_PROGRAMS += procroute-launch
procroute_launch_SOURCES = src/launch/main.c
procroute_launch_LDADD = liblaunch.la $(ENFORCING_LIBS)

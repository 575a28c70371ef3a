noinst_LTLIBRARIES += libipc.la
libipc_la_SOURCES = \
	src/ipc/pr-client.c \
	src/ipc/pr-client.h \
	src/ipc/pr-closed.c \
	src/ipc/pr-closed.h \
	src/ipc/pr-launch.h \
	src/ipc/pr-off.c \
	src/ipc/pr-off.h
libipc_la_LIBADD = libapi.la

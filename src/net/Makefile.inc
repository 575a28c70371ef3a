noinst_LTLIBRARIES += libnet.la
libnet_la_SOURCES = \
	src/net/pr-bridge.c \
	src/net/pr-bridge.h \
	src/net/pr-display.c \
	src/net/pr-display.h \
	src/net/pr-link-watch.c \
	src/net/pr-link-watch.h \
	src/net/pr-netlink.c \
	src/net/pr-netlink.h \
	src/net/pr-network-watch.c \
	src/net/pr-network-watch.h \
	src/net/pr-network.c \
	src/net/pr-network.h \
	src/net/pr-own-routes.c \
	src/net/pr-own-routes.h \
	src/net/pr-wireguard.c \
	src/net/pr-wireguard.h
libnet_la_LIBADD = $(NET_LIBS)

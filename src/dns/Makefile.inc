noinst_LTLIBRARIES += libdns.la
libdns_la_SOURCES = \
	src/dns/pr-dns-cache.c \
	src/dns/pr-dns-cache.h \
	src/dns/pr-dns-query.c \
	src/dns/pr-dns-query.h \
	src/dns/pr-dns-refresh.c \
	src/dns/pr-dns-refresh.h \
	src/dns/pr-link-dns.c \
	src/dns/pr-link-dns.h \
	src/dns/pr-own-dns.c \
	src/dns/pr-own-dns.h \
	src/dns/pr-resolv-conf.c \
	src/dns/pr-resolv-conf.h \
	src/dns/pr-server-names.c \
	src/dns/pr-server-names.h
libdns_la_LIBADD = $(DNS_LIBS)

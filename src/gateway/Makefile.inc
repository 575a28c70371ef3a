noinst_LTLIBRARIES += libgateway.la
libgateway_la_SOURCES = \
	src/gateway/pr-control.c \
	src/gateway/pr-control.h \
	src/gateway/pr-gateway.c \
	src/gateway/pr-gateway.h \
	src/gateway/pr-options.c \
	src/gateway/pr-options.h \
	src/gateway/pr-report.c \
	src/gateway/pr-report.h \
	src/gateway/pr-source.c \
	src/gateway/pr-source.h

sbin_PROGRAMS += procroute-gateway
procroute_gateway_SOURCES = src/gateway/main.c
procroute_gateway_LDADD = libgateway.la $(ENFORCING_LIBS)

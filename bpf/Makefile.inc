BPF_PROGRAM_FILES = \
	bpf/gateway/gateway.bpf.c \
	bpf/gateway/tag.bpf.c \
	bpf/identity/adopt.bpf.c \
	bpf/identity/cgroup.bpf.c \
	bpf/identity/identity.bpf.c \
	bpf/identity/tamper.bpf.c \
	bpf/identity/upkeep.bpf.c \
	bpf/verdict/connect.bpf.c \
	bpf/verdict/forward.bpf.c \
	bpf/verdict/gate.bpf.c \
	bpf/verdict/resolver.bpf.c \
	bpf/verdict/route-dns.bpf.c
BPF_HEADER_FILES = \
	bpf/abi/dns-cache.h \
	bpf/abi/interpreters.h \
	bpf/abi/kernel-types.h \
	bpf/abi/link-kinds.h \
	bpf/abi/maps.h \
	bpf/abi/resolvers.h \
	bpf/abi/root-paths.h \
	bpf/abi/routes.h \
	bpf/abi/rows.h \
	bpf/abi/shared.h \
	bpf/dns/blocks.h \
	bpf/dns/evict.h \
	bpf/dns/learn.h \
	bpf/dns/reader.h \
	bpf/dns/scratch.h \
	bpf/dns/traffic.h \
	bpf/gateway/admit.h \
	bpf/gateway/flow-cache.h \
	bpf/gateway/tag.h \
	bpf/identity/arguments.h \
	bpf/identity/chain.h \
	bpf/identity/climb.h \
	bpf/identity/file.h \
	bpf/identity/grantee.h \
	bpf/identity/owner.h \
	bpf/identity/package.h \
	bpf/identity/process.h \
	bpf/identity/routed.h \
	bpf/identity/stamp.h \
	bpf/identity/start.h \
	bpf/identity/taint.h \
	bpf/identity/variables.h \
	bpf/verdict/audit.h \
	bpf/verdict/decide.h \
	bpf/verdict/loopback.h \
	bpf/verdict/packet.h \
	bpf/verdict/ports.h \
	bpf/verdict/resolver.h \
	bpf/verdict/route.h \
	bpf/verdict/sender.h \
	bpf/verdict/serve.h \
	bpf/verdict/shortcuts.h \
	bpf/verdict/socket-route.h \
	bpf/verdict/tables.h \
	bpf/verdict/verdict.h
BPF_OBJECTS = $(BPF_PROGRAM_FILES:.c=.o)
BPF_COMPILE = $(CLANG) -target bpf -std=gnu11 -O2 -g $(WARNINGS) -I$(srcdir) $(KERNEL_CFLAGS) \
	-idirafter /usr/include/$(MULTIARCH) -fdebug-prefix-map=$(abs_builddir)=.

%.bpf.o: %.bpf.c $(BPF_HEADER_FILES)
	$(AM_V_CC)$(MKDIR_P) $(@D) && $(BPF_COMPILE) -mcpu=v3 -c $< -o $@

bpf/procroute.o: $(BPF_OBJECTS)
	$(AM_V_GEN)$(BPFTOOL) gen object $@ $^

%.skel.h: %.o
	$(AM_V_GEN)$(BPFTOOL) gen skeleton $< name pr_bpf >$@.new && mv $@.new $@

BUILT_SOURCES += bpf/procroute.skel.h
CLEANFILES += $(BPF_OBJECTS) bpf/procroute.o
EXTRA_DIST += $(BPF_PROGRAM_FILES) $(BPF_HEADER_FILES)

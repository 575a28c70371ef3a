ACLOCAL_AMFLAGS = -I m4
SUBDIRS = . po

AM_CPPFLAGS = -D_GNU_SOURCE -I$(builddir) -I$(srcdir) -I$(srcdir)/src \
	-DGLIB_VERSION_MIN_REQUIRED=GLIB_VERSION_2_68 -DGLIB_VERSION_MAX_ALLOWED=GLIB_VERSION_2_68 \
	-DLOCALEDIR='"$(localedir)"' -DLOCALSTATEDIR='"$(localstatedir)"' \
	-DBINDIR='"$(bindir)"' -DLIBEXECDIR='"$(libexecdir)"' -DSYSCONFDIR='"$(sysconfdir)"' \
	$(SYSTEM_CFLAGS:-I%=-isystem %) $(KERNEL_CFLAGS:-I%=-isystem %) $(DAEMON_CFLAGS:-I%=-isystem %) \
	$(NET_CFLAGS:-I%=-isystem %) $(DNS_CFLAGS:-I%=-isystem %) $(AUDIT_CFLAGS:-I%=-isystem %) \
	$(SECRET_CFLAGS:-I%=-isystem %)
WARNINGS = -Wall -Wextra $(WERROR)
AM_CFLAGS = -std=gnu11 $(WARNINGS) -Wformat=2 -Wshadow -Wmissing-prototypes $(SANITIZER_FLAGS)
AM_LDFLAGS = -Wl,--as-needed

BUILT_SOURCES =
CLEANFILES = $(BUILT_SOURCES)
EXTRA_DIST = autogen.sh .ci/run .clang-format .clang-tidy README.md NEWS CONTRIBUTING.md \
	$(srcdir)/docs/*.md tools/demo tools/lib.sh tools/lint tools/test
bin_PROGRAMS =
sbin_PROGRAMS =
libexec_PROGRAMS =
noinst_LTLIBRARIES =
check_PROGRAMS =
TESTS =

# The kernel programs

include bpf/Makefile.inc

# The D-Bus glue

data/pr-api.h: data/org.freedesktop.ProcRoute1.xml
	$(AM_V_GEN)$(MKDIR_P) $(@D) && $(CODEGEN) --header --output $@ $<

data/pr-api.c: data/org.freedesktop.ProcRoute1.xml data/pr-api.h
	$(AM_V_GEN)$(CODEGEN) --body --output $@ $<

CODEGEN = $(GDBUS_CODEGEN) --c-namespace Pr --c-generate-autocleanup all
BUILT_SOURCES += data/pr-api.h data/pr-api.c

noinst_LTLIBRARIES += libapi.la
nodist_libapi_la_SOURCES = data/pr-api.c
libapi_la_CFLAGS = $(SANITIZER_FLAGS)

# One library for each folder of src/. The file src/layers says which may use which.

POLICY_LIBS = libpolicy.la libbase.la
FRONT_END_LIBS = libipc.la libprofile.la libapps.la $(POLICY_LIBS)
ENFORCING_LIBS = libaudit.la libdns.la libloader.la libnet.la $(FRONT_END_LIBS)

include src/base/Makefile.inc
include src/policy/Makefile.inc
include src/apps/Makefile.inc
include src/profile/Makefile.inc
include src/ipc/Makefile.inc
include src/net/Makefile.inc
include src/loader/Makefile.inc
include src/dns/Makefile.inc
include src/audit/Makefile.inc
include src/fallback/Makefile.inc
include src/daemon/Makefile.inc
include src/gateway/Makefile.inc
include src/cli/Makefile.inc
include src/launch/Makefile.inc

all-local:
	$(AM_V_at)cd $(srcdir) && tools/check-layers

EXTRA_DIST += src/layers tools/check-layers

# What NetworkManager and polkit start

libexec_PROGRAMS += nm-procroute-service
nm_procroute_service_SOURCES = nm-plugin/service.c
nm_procroute_service_LDADD = $(FRONT_END_LIBS)

libexec_PROGRAMS += nm-procroute-auth-dialog
nm_procroute_auth_dialog_SOURCES = nm-plugin/auth-dialog.c
nm_procroute_auth_dialog_LDADD = $(FRONT_END_LIBS)

libexec_PROGRAMS += procroute-polkit-helper
procroute_polkit_helper_SOURCES = nm-plugin/polkit-helper.c
procroute_polkit_helper_LDADD = $(FRONT_END_LIBS)

preupdir = $(prefix)/lib/NetworkManager/dispatcher.d/pre-up.d
preup_PROGRAMS = 90-procroute
90_procroute_SOURCES = nm-plugin/dispatcher.c
90_procroute_LDADD = libfallback.la $(ENFORCING_LIBS)

# Their descriptions for NetworkManager, D-Bus, polkit and systemd

vpndir = $(prefix)/lib/NetworkManager/VPN
vpn_DATA = nm-plugin/nm-procroute-service.name

buspolicydir = $(datadir)/dbus-1/system.d
dist_buspolicy_DATA = data/org.freedesktop.ProcRoute1.conf nm-plugin/nm-procroute-service.conf

busservicedir = $(datadir)/dbus-1/system-services
busservice_DATA = data/org.freedesktop.ProcRoute1.service

businterfacedir = $(datadir)/dbus-1/interfaces
dist_businterface_DATA = data/org.freedesktop.ProcRoute1.xml

polkitdir = $(datadir)/polkit-1/actions
dist_polkit_DATA = data/org.freedesktop.ProcRoute1.policy

polkitrulesdir = $(datadir)/polkit-1/rules.d
polkitrules_DATA = data/05-procroute.rules
dist_polkitrules_DATA = data/90-procroute.rules

unitdir = $(prefix)/lib/systemd/system
unit_DATA = data/procrouted.service data/procroute-fallback.service data/procroute-gateway@.service

userunitdir = $(prefix)/lib/systemd/user
userunit_DATA = data/procroute-notify.service

autostartdir = $(sysconfdir)/xdg/autostart
autostart_DATA = data/procroute-notify.desktop

TEMPLATED = $(vpn_DATA) $(busservice_DATA) $(unit_DATA) $(userunit_DATA) $(autostart_DATA) \
	$(polkitrules_DATA)

$(TEMPLATED): %: %.in Makefile
	$(AM_V_GEN)$(MKDIR_P) $(@D) && $(SED) -e 's|@sbindir[@]|$(sbindir)|g' \
		-e 's|@libexecdir[@]|$(libexecdir)|g' -e 's|@libdir[@]|$(libdir)|g' $< >$@

CLEANFILES += $(TEMPLATED)
EXTRA_DIST += $(TEMPLATED:=.in)

dist_man_MANS = data/man/procroute.1 data/man/procroute-policy.5 data/man/procrouted.8 \
	data/man/procroute-gateway.8 data/man/procroute-applications.1

completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = data/completion/procroute

# The SELinux module, which the packages build against their distribution's policy

EXTRA_DIST += selinux/procroute-selinux selinux/procroute.fc selinux/procroute.if selinux/procroute.te

# The connection editor

include properties/Makefile.inc

# Notices, and the program VPN Applications

include desktop/Makefile.inc

# The tests

include tests/unit/Makefile.inc
include tests/lab/Makefile.inc
include tests/lab/actor/Makefile.inc
include tests/package/Makefile.inc
include tests/bench/Makefile.inc

EXTRA_DIST += tests/vm/boot tests/vm/fetch-kernel tests/vm/guest tests/vm/init tests/vm/run \
	tests/vm/cross-build tests/vm/fetch-root tests/vm/README.md $(srcdir)/tests/vm/*.py \
	$(srcdir)/tests/vm/packages* $(srcdir)/tests/vm/root-*

check_PROGRAMS += tests/vm/lab-patience.so
tests_vm_lab_patience_so_SOURCES = tests/vm/patience.c
tests_vm_lab_patience_so_CFLAGS = $(WARNINGS) -fPIC
tests_vm_lab_patience_so_LDFLAGS = -Wc,-shared
tests_vm_lab_patience_so_LDADD = $(GLIB_LIBS) -ldl

# Built as a program, since libtool makes no shared object of a library that is never installed.
check_PROGRAMS += tests/lab/netplan/lab-preload.so
tests_lab_netplan_lab_preload_so_SOURCES = tests/lab/netplan/preload.c
tests_lab_netplan_lab_preload_so_CFLAGS = $(WARNINGS) -fPIC
tests_lab_netplan_lab_preload_so_LDFLAGS = -Wc,-shared
tests_lab_netplan_lab_preload_so_LDADD = $(GLIB_LIBS) -ldl
EXTRA_DIST += tests/lab/netplan/save.py

# The same daemon with other bytecode, for the test of upgrades.
VARIANT_OBJECTS = $(BPF_OBJECTS:%=tests/variant/%)

tests/variant/%.bpf.o: %.bpf.c $(BPF_HEADER_FILES)
	$(AM_V_CC)$(MKDIR_P) $(@D) && $(BPF_COMPILE) -mcpu=v2 -c $< -o $@

tests/variant/bpf/procroute.o: $(VARIANT_OBJECTS)
	$(AM_V_GEN)$(BPFTOOL) gen object $@ $^

src/loader/tests_procrouted_variant-pr-enforcer.$(OBJEXT): tests/variant/bpf/procroute.skel.h

check_PROGRAMS += tests/procrouted-variant
tests_procrouted_variant_SOURCES = src/daemon/main.c src/loader/pr-enforcer.c
tests_procrouted_variant_CPPFLAGS = -iquote tests/variant $(AM_CPPFLAGS)
tests_procrouted_variant_LDADD = $(procrouted_LDADD)
CLEANFILES += $(VARIANT_OBJECTS) tests/variant/bpf/procroute.o tests/variant/bpf/procroute.skel.h

check-programs: $(BUILT_SOURCES)
	$(AM_V_at)$(MAKE) $(AM_MAKEFLAGS) $(check_PROGRAMS)

# For tools/lint: what to give a compiler for the programs, and for the kernel's.
print-flags:
	@printf '%s ' $(PROPERTIES_CPPFLAGS) $(AM_CFLAGS); echo
	@echo $(wordlist 2,99,$(BPF_COMPILE))
	@echo $(GTK3_CFLAGS:-I%=-isystem %)
	@echo $(GTK4_CFLAGS:-I%=-isystem %)

generated: $(BUILT_SOURCES)

.PHONY: check-programs generated print-flags

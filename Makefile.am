ACLOCAL_AMFLAGS = -I m4
SUBDIRS = . po

AM_CPPFLAGS = -D_GNU_SOURCE -I$(builddir) -I$(srcdir) -I$(srcdir)/src \
	-DGLIB_VERSION_MIN_REQUIRED=GLIB_VERSION_2_68 -DGLIB_VERSION_MAX_ALLOWED=GLIB_VERSION_2_68 \
	-DLOCALEDIR='"$(localedir)"' -DLOCALSTATEDIR='"$(localstatedir)"' \
	-DLIBEXECDIR='"$(libexecdir)"' -DSYSCONFDIR='"$(sysconfdir)"' \
	$(SYSTEM_CFLAGS:-I%=-isystem %) $(KERNEL_CFLAGS:-I%=-isystem %) $(DAEMON_CFLAGS:-I%=-isystem %) \
	$(RUNTIME_CFLAGS:-I%=-isystem %) $(SECRET_CFLAGS:-I%=-isystem %)
WARNINGS = -Wall -Wextra $(WERROR)
AM_CFLAGS = -std=gnu11 $(WARNINGS) -Wformat=2 -Wshadow -Wmissing-prototypes $(SANITIZER_FLAGS)
AM_LDFLAGS = -Wl,--as-needed

BUILT_SOURCES =
CLEANFILES = $(BUILT_SOURCES)
EXTRA_DIST = autogen.sh .ci/run .clang-format .clang-tidy README.md NEWS CONTRIBUTING.md \
	$(srcdir)/docs/*.md tools/demo tools/lib.sh tools/lint tools/test
noinst_LTLIBRARIES =
check_PROGRAMS =
TESTS =

# The kernel programs

BPF_PROGRAM_FILES = \
	bpf/adopt.bpf.c \
	bpf/cgroup.bpf.c \
	bpf/connect.bpf.c \
	bpf/forward.bpf.c \
	bpf/gate.bpf.c \
	bpf/gateway.bpf.c \
	bpf/identity.bpf.c \
	bpf/serve.bpf.c \
	bpf/tag.bpf.c \
	bpf/tamper.bpf.c \
	bpf/upkeep.bpf.c
BPF_HEADER_FILES = \
	bpf/admit.h \
	bpf/arguments.h \
	bpf/audit.h \
	bpf/caller.h \
	bpf/chain.h \
	bpf/climb.h \
	bpf/decide.h \
	bpf/dns-message.h \
	bpf/dns-traffic.h \
	bpf/dns.h \
	bpf/file.h \
	bpf/grantee.h \
	bpf/learn.h \
	bpf/learned.h \
	bpf/kernel-types.h \
	bpf/maps.h \
	bpf/owner.h \
	bpf/package.h \
	bpf/packet.h \
	bpf/places.h \
	bpf/ports.h \
	bpf/process.h \
	bpf/rows.h \
	bpf/runners.h \
	bpf/sender.h \
	bpf/shared.h \
	bpf/stamp.h \
	bpf/start.h \
	bpf/subject.h \
	bpf/tables.h \
	bpf/tag.h \
	bpf/taint.h \
	bpf/times.h \
	bpf/variables.h \
	bpf/verdict.h
BPF_OBJECTS = $(BPF_PROGRAM_FILES:.c=.o)
BPF_COMPILE = $(CLANG) -target bpf -std=gnu11 -O2 -g $(WARNINGS) $(KERNEL_CFLAGS) \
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

# The libraries, each depending only on those above it

noinst_LTLIBRARIES += libpolicy.la
libpolicy_la_SOURCES = \
	src/policy/pr-cgroup-name.c \
	src/policy/pr-cgroup-name.h \
	src/policy/pr-compile-gateway.c \
	src/policy/pr-compile-gateway.h \
	src/policy/pr-compile-principals.c \
	src/policy/pr-compile.c \
	src/policy/pr-compile.h \
	src/policy/pr-contact.c \
	src/policy/pr-contact.h \
	src/policy/pr-data.c \
	src/policy/pr-data.h \
	src/policy/pr-deadlines.c \
	src/policy/pr-deadlines.h \
	src/policy/pr-diff.c \
	src/policy/pr-diff.h \
	src/policy/pr-edit.c \
	src/policy/pr-edit.h \
	src/policy/pr-error.c \
	src/policy/pr-error.h \
	src/policy/pr-evaluate.c \
	src/policy/pr-evaluate.h \
	src/policy/pr-expectation.c \
	src/policy/pr-expectation.h \
	src/policy/pr-facts.c \
	src/policy/pr-facts.h \
	src/policy/pr-grant-index.c \
	src/policy/pr-grant-index.h \
	src/policy/pr-grant.c \
	src/policy/pr-grant.h \
	src/policy/pr-host-name.c \
	src/policy/pr-host-name.h \
	src/policy/pr-keys.c \
	src/policy/pr-keys.h \
	src/policy/pr-lessons.c \
	src/policy/pr-lessons.h \
	src/policy/pr-lint.c \
	src/policy/pr-lint.h \
	src/policy/pr-numbers.c \
	src/policy/pr-numbers.h \
	src/policy/pr-place-rows.c \
	src/policy/pr-place-rows.h \
	src/policy/pr-policy.c \
	src/policy/pr-policy.h \
	src/policy/pr-prefix.c \
	src/policy/pr-prefix.h \
	src/policy/pr-problem.c \
	src/policy/pr-problem.h \
	src/policy/pr-ranges.c \
	src/policy/pr-ranges.h \
	src/policy/pr-remainder.c \
	src/policy/pr-remainder.h \
	src/policy/pr-routing.c \
	src/policy/pr-routing.h \
	src/policy/pr-rows.c \
	src/policy/pr-rows.h \
	src/policy/pr-server.c \
	src/policy/pr-server.h \
	src/policy/pr-services.c \
	src/policy/pr-services.h \
	src/policy/pr-sets.c \
	src/policy/pr-sets.h \
	src/policy/pr-shortcuts.c \
	src/policy/pr-shortcuts.h \
	src/policy/pr-signed.c \
	src/policy/pr-signed.h \
	src/policy/pr-spelling.c \
	src/policy/pr-spelling.h \
	src/policy/pr-text.c \
	src/policy/pr-text.h \
	src/policy/pr-time.c \
	src/policy/pr-time.h \
	src/policy/pr-trial.c \
	src/policy/pr-trial.h \
	src/policy/pr-typed.c \
	src/policy/pr-typed.h \
	src/policy/pr-who.c \
	src/policy/pr-who.h
libpolicy_la_LIBADD = $(GLIB_LIBS)

noinst_LTLIBRARIES += libsystem.la
libsystem_la_SOURCES = \
	src/host/pr-appimage.c \
	src/host/pr-appimage.h \
	src/host/pr-digest.c \
	src/host/pr-digest.h \
	src/host/pr-elf.c \
	src/host/pr-elf.h \
	src/host/pr-entry-points.c \
	src/host/pr-entry-points.h \
	src/host/pr-find.c \
	src/host/pr-find.h \
	src/host/pr-helpers-search.c \
	src/host/pr-helpers-search.h \
	src/host/pr-helpers.c \
	src/host/pr-helpers.h \
	src/host/pr-home.c \
	src/host/pr-home.h \
	src/host/pr-job.c \
	src/host/pr-job.h \
	src/host/pr-launchers.c \
	src/host/pr-launchers.h \
	src/host/pr-lookup.c \
	src/host/pr-lookup.h \
	src/host/pr-mounts.c \
	src/host/pr-mounts.h \
	src/host/pr-package-files.c \
	src/host/pr-package-files.h \
	src/host/pr-packages.c \
	src/host/pr-packages.h \
	src/host/pr-path.c \
	src/host/pr-path.h \
	src/host/pr-places.c \
	src/host/pr-places.h \
	src/host/pr-process.c \
	src/host/pr-process.h \
	src/host/pr-program.c \
	src/host/pr-program.h \
	src/host/pr-resolver.c \
	src/host/pr-resolver.h \
	src/host/pr-runners.c \
	src/host/pr-runners.h \
	src/host/pr-sandbox-commands.c \
	src/host/pr-sandbox-commands.h \
	src/host/pr-script.c \
	src/host/pr-script.h \
	src/host/pr-starters.c \
	src/host/pr-starters.h \
	src/host/pr-target.c \
	src/host/pr-target.h \
	src/host/pr-text-file.c \
	src/host/pr-text-file.h \
	src/host/pr-users.c \
	src/host/pr-users.h \
	src/host/pr-variables.c \
	src/host/pr-variables.h \
	src/host/pr-watch.c \
	src/host/pr-watch.h \
	src/ipc/pr-client.c \
	src/ipc/pr-client.h \
	src/ipc/pr-closed.c \
	src/ipc/pr-closed.h \
	src/ipc/pr-json.c \
	src/ipc/pr-json.h \
	src/ipc/pr-launch.h \
	src/ipc/pr-names.h \
	src/ipc/pr-off.c \
	src/ipc/pr-off.h \
	src/ipc/pr-output.c \
	src/ipc/pr-output.h \
	src/profile/pr-authorities.c \
	src/profile/pr-authorities.h \
	src/profile/pr-key.c \
	src/profile/pr-key.h \
	src/profile/pr-keyfile.c \
	src/profile/pr-keyfile.h \
	src/profile/pr-profile.c \
	src/profile/pr-profile.h \
	src/profile/pr-terms.c \
	src/profile/pr-terms.h \
	src/profile/pr-vpn.c \
	src/profile/pr-vpn.h
libsystem_la_LIBADD = libapi.la libpolicy.la $(SYSTEM_LIBS)

noinst_LTLIBRARIES += libkernel.la
libkernel_la_SOURCES = \
	src/kernel/pr-admission.c \
	src/kernel/pr-admission.h \
	src/kernel/pr-adopt.c \
	src/kernel/pr-adopt.h \
	src/kernel/pr-attach.c \
	src/kernel/pr-attach.h \
	src/kernel/pr-clsact.c \
	src/kernel/pr-clsact.h \
	src/kernel/pr-display.c \
	src/kernel/pr-display.h \
	src/kernel/pr-enforcer-private.h \
	src/kernel/pr-enforcer.c \
	src/kernel/pr-enforcer.h \
	src/kernel/pr-environment.c \
	src/kernel/pr-environment.h \
	src/kernel/pr-events.c \
	src/kernel/pr-events.h \
	src/kernel/pr-features.c \
	src/kernel/pr-features.h \
	src/kernel/pr-filters.c \
	src/kernel/pr-learned.c \
	src/kernel/pr-learned.h \
	src/kernel/pr-link-watch.c \
	src/kernel/pr-link-watch.h \
	src/kernel/pr-maps.c \
	src/kernel/pr-maps.h \
	src/kernel/pr-netlink.c \
	src/kernel/pr-netlink.h \
	src/kernel/pr-network-watch.c \
	src/kernel/pr-network-watch.h \
	src/kernel/pr-network.c \
	src/kernel/pr-network.h \
	src/kernel/pr-pins.c \
	src/kernel/pr-pins.h \
	src/kernel/pr-process-table.c \
	src/kernel/pr-process-table.h \
	src/kernel/pr-registry.c \
	src/kernel/pr-registry.h \
	src/kernel/pr-sockets.c \
	src/kernel/pr-sockets.h \
	src/kernel/pr-tc.c \
	src/kernel/pr-tc.h \
	src/kernel/pr-tcx.c \
	src/kernel/pr-tcx.h \
	src/kernel/pr-upgrade.c \
	src/kernel/pr-upgrade.h \
	src/kernel/pr-upkeep.c \
	src/kernel/pr-upkeep.h \
	src/kernel/pr-wireguard.c \
	src/kernel/pr-wireguard.h
libkernel_la_LIBADD = $(KERNEL_LIBS)

noinst_LTLIBRARIES += libruntime.la
libruntime_la_SOURCES = \
	src/runtime/pr-alarm.c \
	src/runtime/pr-alarm.h \
	src/runtime/pr-audit.c \
	src/runtime/pr-audit.h \
	src/runtime/pr-dns.c \
	src/runtime/pr-dns.h \
	src/runtime/pr-host-book.c \
	src/runtime/pr-host-book.h \
	src/runtime/pr-hosts.c \
	src/runtime/pr-hosts.h \
	src/runtime/pr-instance.c \
	src/runtime/pr-instance.h \
	src/runtime/pr-journal.c \
	src/runtime/pr-journal.h \
	src/runtime/pr-log-file.c \
	src/runtime/pr-log-file.h \
	src/runtime/pr-log-spool.c \
	src/runtime/pr-log-spool.h \
	src/runtime/pr-record.c \
	src/runtime/pr-record.h \
	src/runtime/pr-store-writer.c \
	src/runtime/pr-store-writer.h \
	src/runtime/pr-store.c \
	src/runtime/pr-store.h
libruntime_la_LIBADD = $(RUNTIME_LIBS)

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

noinst_LTLIBRARIES += libdaemon.la
libdaemon_la_SOURCES = \
	src/daemon/apps/pr-answer.c \
	src/daemon/apps/pr-answer.h \
	src/daemon/apps/pr-app-helpers.c \
	src/daemon/apps/pr-app-helpers.h \
	src/daemon/apps/pr-file-versions.c \
	src/daemon/apps/pr-file-versions.h \
	src/daemon/apps/pr-hasher.c \
	src/daemon/apps/pr-hasher.h \
	src/daemon/apps/pr-homes.c \
	src/daemon/apps/pr-homes.h \
	src/daemon/apps/pr-identities.c \
	src/daemon/apps/pr-identities.h \
	src/daemon/apps/pr-local-dns.c \
	src/daemon/apps/pr-local-dns.h \
	src/daemon/apps/pr-questions.c \
	src/daemon/apps/pr-questions.h \
	src/daemon/bus/pr-announcer.c \
	src/daemon/bus/pr-announcer.h \
	src/daemon/bus/pr-authorize.c \
	src/daemon/bus/pr-authorize.h \
	src/daemon/bus/pr-explain-subject.c \
	src/daemon/bus/pr-explain-subject.h \
	src/daemon/bus/pr-explain.c \
	src/daemon/bus/pr-explain.h \
	src/daemon/bus/pr-get-log.c \
	src/daemon/bus/pr-get-log.h \
	src/daemon/bus/pr-overlapping.c \
	src/daemon/bus/pr-overlapping.h \
	src/daemon/bus/pr-profile-toggle.c \
	src/daemon/bus/pr-profile-toggle.h \
	src/daemon/bus/pr-run-order.c \
	src/daemon/bus/pr-run-order.h \
	src/daemon/bus/pr-run.c \
	src/daemon/bus/pr-run.h \
	src/daemon/bus/pr-service.c \
	src/daemon/bus/pr-service.h \
	src/daemon/bus/pr-sign.c \
	src/daemon/bus/pr-sign.h \
	src/daemon/bus/pr-status-dns.c \
	src/daemon/bus/pr-status-policies.c \
	src/daemon/bus/pr-status.c \
	src/daemon/bus/pr-status.h \
	src/daemon/bus/pr-trust-call.c \
	src/daemon/bus/pr-trust-call.h \
	src/daemon/bus/pr-waiting.c \
	src/daemon/bus/pr-waiting.h \
	src/daemon/bus/pr-weaknesses.c \
	src/daemon/bus/pr-weaknesses.h \
	src/daemon/nm/pr-monitor.c \
	src/daemon/nm/pr-monitor.h \
	src/daemon/nm/pr-remote.c \
	src/daemon/nm/pr-remote.h \
	src/daemon/nm/pr-restorer.c \
	src/daemon/nm/pr-restorer.h \
	src/daemon/nm/pr-saved-profile.c \
	src/daemon/nm/pr-saved-profile.h \
	src/daemon/nm/pr-shadowed.c \
	src/daemon/nm/pr-shadowed.h \
	src/daemon/nm/pr-snapshot.c \
	src/daemon/nm/pr-snapshot.h \
	src/daemon/nm/pr-split-keys.c \
	src/daemon/nm/pr-split-keys.h \
	src/daemon/nm/pr-unseen-edits.c \
	src/daemon/nm/pr-unseen-edits.h \
	src/daemon/policies/pr-accepted-profiles.c \
	src/daemon/policies/pr-accepted-profiles.h \
	src/daemon/policies/pr-accepted-store.c \
	src/daemon/policies/pr-accepted-store.h \
	src/daemon/policies/pr-policy-set.c \
	src/daemon/policies/pr-policy-set.h \
	src/daemon/policies/pr-trust.c \
	src/daemon/policies/pr-trust.h \
	src/daemon/pr-fallback-planner.c \
	src/daemon/pr-fallback-planner.h \
	src/daemon/pr-installer.c \
	src/daemon/pr-installer.h \
	src/daemon/pr-pacer.c \
	src/daemon/pr-pacer.h \
	src/daemon/pr-programs.c \
	src/daemon/pr-programs.h \
	src/daemon/pr-reconciler-pass.c \
	src/daemon/pr-reconciler-private.h \
	src/daemon/pr-reconciler-tickets.c \
	src/daemon/pr-reconciler.c \
	src/daemon/pr-reconciler.h \
	src/daemon/pr-revoke.c \
	src/daemon/pr-revoke.h \
	src/daemon/pr-state-file.c \
	src/daemon/pr-state-file.h \
	src/daemon/pr-view.h \
	src/daemon/tunnels/pr-active-vpns.c \
	src/daemon/tunnels/pr-active-vpns.h \
	src/daemon/tunnels/pr-client-servers.c \
	src/daemon/tunnels/pr-client-servers.h \
	src/daemon/tunnels/pr-confinement.c \
	src/daemon/tunnels/pr-confinement.h \
	src/daemon/tunnels/pr-devices.c \
	src/daemon/tunnels/pr-devices.h \
	src/daemon/tunnels/pr-host-names.c \
	src/daemon/tunnels/pr-host-names.h \
	src/daemon/tunnels/pr-link-dns.c \
	src/daemon/tunnels/pr-link-dns.h \
	src/daemon/tunnels/pr-link-owner.c \
	src/daemon/tunnels/pr-link-owner.h \
	src/daemon/tunnels/pr-link-survey.c \
	src/daemon/tunnels/pr-link-survey.h \
	src/daemon/tunnels/pr-protect-exemptions.c \
	src/daemon/tunnels/pr-protect-exemptions.h \
	src/daemon/tunnels/pr-server-aliases.c \
	src/daemon/tunnels/pr-server-aliases.h \
	src/daemon/tunnels/pr-server-names.c \
	src/daemon/tunnels/pr-server-names.h \
	src/daemon/tunnels/pr-tun-holder.c \
	src/daemon/tunnels/pr-tun-holder.h \
	src/daemon/tunnels/pr-tunnels.c \
	src/daemon/tunnels/pr-tunnels.h \
	src/daemon/tunnels/pr-vpn-prefixes.c \
	src/daemon/tunnels/pr-vpn-prefixes.h
libdaemon_la_LIBADD = $(DAEMON_LIBS)

# The programs

sbin_PROGRAMS = procrouted
procrouted_SOURCES = src/daemon/main.c
procrouted_LDADD = libdaemon.la libfallback.la libruntime.la libkernel.la libsystem.la

sbin_PROGRAMS += procroute-gateway
procroute_gateway_SOURCES = \
	src/gateway/main.c \
	src/gateway/pr-config.c \
	src/gateway/pr-config.h \
	src/gateway/pr-control.c \
	src/gateway/pr-control.h \
	src/gateway/pr-gateway.c \
	src/gateway/pr-gateway.h \
	src/gateway/pr-options.c \
	src/gateway/pr-options.h \
	src/gateway/pr-own-dns.c \
	src/gateway/pr-own-dns.h \
	src/gateway/pr-report.c \
	src/gateway/pr-report.h \
	src/gateway/pr-source.c \
	src/gateway/pr-source.h
procroute_gateway_LDADD = libruntime.la libkernel.la libsystem.la

bin_PROGRAMS = procroute
procroute_SOURCES = \
	src/cli/allow.c \
	src/cli/apply.c \
	src/cli/check.c \
	src/cli/diff.c \
	src/cli/explain.c \
	src/cli/homes.c \
	src/cli/keygen.c \
	src/cli/lock.c \
	src/cli/log.c \
	src/cli/main.c \
	src/cli/mode.c \
	src/cli/off.c \
	src/cli/pr-advice.c \
	src/cli/pr-advice.h \
	src/cli/pr-agent.c \
	src/cli/pr-agent.h \
	src/cli/pr-app-operand.c \
	src/cli/pr-app-operand.h \
	src/cli/pr-commands.c \
	src/cli/pr-commands.h \
	src/cli/pr-cure.c \
	src/cli/pr-cure.h \
	src/cli/pr-document.c \
	src/cli/pr-document.h \
	src/cli/pr-explain-file.c \
	src/cli/pr-explain-file.h \
	src/cli/pr-effects.c \
	src/cli/pr-effects.h \
	src/cli/pr-flat-json.c \
	src/cli/pr-flat-json.h \
	src/cli/pr-fold.c \
	src/cli/pr-fold.h \
	src/cli/pr-keyfile-edit.c \
	src/cli/pr-keyfile-edit.h \
	src/cli/pr-keyring.c \
	src/cli/pr-keyring.h \
	src/cli/pr-left-out.c \
	src/cli/pr-left-out.h \
	src/cli/pr-lock.c \
	src/cli/pr-lock.h \
	src/cli/pr-operands.c \
	src/cli/pr-operands.h \
	src/cli/pr-profiles.c \
	src/cli/pr-profiles.h \
	src/cli/pr-reasons.c \
	src/cli/pr-reasons.h \
	src/cli/pr-record-splitter.c \
	src/cli/pr-record-splitter.h \
	src/cli/pr-restarts.c \
	src/cli/pr-restarts.h \
	src/cli/pr-save.c \
	src/cli/pr-save.h \
	src/cli/pr-settings.c \
	src/cli/pr-settings.h \
	src/cli/pr-survey.c \
	src/cli/pr-survey.h \
	src/cli/pr-terminal.c \
	src/cli/pr-terminal.h \
	src/cli/pr-via.c \
	src/cli/pr-via.h \
	src/cli/revoke.c \
	src/cli/run.c \
	src/cli/sign.c \
	src/cli/status.c \
	src/cli/suggest.c \
	src/cli/sync.c \
	src/cli/test.c \
	src/cli/trust.c \
	src/cli/try.c
procroute_LDADD = libfallback.la libruntime.la libkernel.la libsystem.la $(SECRET_LIBS)

libexec_PROGRAMS = nm-procroute-service
nm_procroute_service_SOURCES = nm-plugin/service.c
nm_procroute_service_LDADD = libsystem.la

libexec_PROGRAMS += nm-procroute-auth-dialog
nm_procroute_auth_dialog_SOURCES = nm-plugin/auth-dialog.c
nm_procroute_auth_dialog_LDADD = libsystem.la

libexec_PROGRAMS += procroute-fallback
procroute_fallback_SOURCES = src/fallback/main.c
procroute_fallback_LDADD = libfallback.la libruntime.la libkernel.la libsystem.la

libexec_PROGRAMS += procroute-polkit-helper
procroute_polkit_helper_SOURCES = nm-plugin/polkit-helper.c
procroute_polkit_helper_LDADD = libsystem.la

libexec_PROGRAMS += procroute-launch
procroute_launch_SOURCES = \
	src/launch/main.c \
	src/launch/pr-lend.c \
	src/launch/pr-lend.h \
	src/launch/pr-sandbox.c \
	src/launch/pr-sandbox.h \
	src/launch/pr-session.c \
	src/launch/pr-session.h
procroute_launch_LDADD = libsystem.la

preupdir = $(prefix)/lib/NetworkManager/dispatcher.d/pre-up.d
preup_PROGRAMS = 90-procroute
90_procroute_SOURCES = nm-plugin/dispatcher.c
90_procroute_LDADD = libfallback.la libruntime.la libkernel.la libsystem.la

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

# The connection editor

include properties/Makefile.inc

# Notices, and the program VPN Applications

include desktop/Makefile.inc

# The tests

include tests/unit/Makefile.inc
include tests/lab/Makefile.inc
include tests/lab/apps/Makefile.inc
include tests/package/Makefile.inc
include tests/bench/Makefile.inc

EXTRA_DIST += tests/vm/boot tests/vm/fetch-kernel tests/vm/guest tests/vm/init tests/vm/packages \
	tests/vm/run tests/vm/README.md $(srcdir)/tests/vm/*.py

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

src/kernel/tests_procrouted_variant-pr-enforcer.$(OBJEXT): tests/variant/bpf/procroute.skel.h

check_PROGRAMS += tests/procrouted-variant
tests_procrouted_variant_SOURCES = src/daemon/main.c src/kernel/pr-enforcer.c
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

# Every test program speaks TAP, so that each of its cases is counted and reported by name.
LOG_DRIVER = env AM_TAP_AWK='$(AWK)' $(SHELL) $(top_srcdir)/build-aux/tap-driver.sh
AM_TESTS_ENVIRONMENT = export G_DEBUG=gc-friendly G_SLICE=always-malloc;

UNIT_TESTS = \
	tests/unit/test-command \
	tests/unit/test-compiler \
	tests/unit/test-daemon \
	tests/unit/test-files \
	tests/unit/test-grammar \
	tests/unit/test-keyfile \
	tests/unit/test-text
check_PROGRAMS += $(UNIT_TESTS)
TESTS += $(UNIT_TESTS)

UNIT_SUPPORT = \
	tests/unit/harness.c \
	tests/unit/harness.h \
	tests/unit/policies.c \
	tests/unit/policies.h

tests_unit_test_command_SOURCES = tests/unit/harness.c tests/unit/harness.h \
	tests/unit/command.c \
	tests/unit/command.h \
	tests/unit/test-allow.c \
	tests/unit/test-command.c
tests_unit_test_command_LDADD = $(GLIB_LIBS)
EXTRA_tests_unit_test_command_DEPENDENCIES = procroute$(EXEEXT)

tests_unit_test_compiler_SOURCES = $(UNIT_SUPPORT) \
	tests/unit/dns-reader.c \
	tests/unit/dns-reader.h \
	tests/unit/naive.c \
	tests/unit/naive.h \
	tests/unit/test-compile.c \
	tests/unit/test-dns.c \
	tests/unit/test-dns-c-ares.c \
	tests/unit/test-except.c \
	tests/unit/test-gateway.c \
	tests/unit/test-root-paths.c \
	tests/unit/test-routes.c \
	tests/unit/test-routing.c \
	tests/unit/test-unaccepted.c \
	tests/unit/test-simulation.c \
	tests/unit/test-until.c \
	tests/unit/world-compile.c \
	tests/unit/world.c \
	tests/unit/world.h
tests_unit_test_compiler_LDADD = $(POLICY_LIBS) $(DNS_LIBS)

tests_unit_test_daemon_SOURCES = $(UNIT_SUPPORT) \
	tests/unit/laptop.c \
	tests/unit/laptop.h \
	tests/unit/stand-ins.c \
	tests/unit/stand-ins.h \
	tests/unit/test-file-versions.c \
	tests/unit/test-guards.c \
	tests/unit/test-homes.c \
	tests/unit/test-heartbeat.c \
	tests/unit/test-link-owner.c \
	tests/unit/test-reconciler.c \
	tests/unit/test-route-order.c \
	tests/unit/test-security-settings.c \
	tests/unit/test-trust.c \
	tests/unit/test-vpn-prefixes.c
tests_unit_test_daemon_LDADD = $(procrouted_LDADD)
tests_unit_test_daemon_LDFLAGS = $(AM_LDFLAGS) $(STOOD_IN_FOR:%=-Wl,--wrap=%)
STOOD_IN_FOR = \
	pr_enforcer_get_time pr_enforcer_set_time pr_monitor_forget_split_keys \
	pr_enforcer_detects_tampering pr_enforcer_filter_links pr_enforcer_get_counter \
	pr_enforcer_inspect pr_enforcer_install pr_enforcer_keep_tallies pr_enforcer_new \
	pr_enforcer_ref pr_enforcer_set_counter pr_enforcer_unref pr_events_flush pr_events_free \
	pr_events_new pr_item_lookup pr_journal_send pr_learned_name_of pr_learned_secret \
	pr_monitor_dns_changes pr_monitor_error pr_monitor_finished pr_monitor_free \
	pr_monitor_new pr_monitor_next pr_monitor_refresh pr_monitor_snapshot \
	pr_network_watch_free pr_network_watch_get pr_network_watch_new pr_pins_exist \
	pr_pins_remain pr_enforcer_remove_all pr_registry_running_files pr_registry_set_names \
	pr_registry_set_root_paths pr_sockets_destroy pr_sockets_list pr_upkeep_free pr_upkeep_new \
	pr_registry_is_resolver pr_enforcer_inspect_path pr_users_add pr_fallback_apply

tests_unit_test_files_SOURCES = $(UNIT_SUPPORT) \
	tests/unit/test-launch.c \
	tests/unit/test-log-file.c \
	tests/unit/test-path.c \
	tests/unit/test-program-name.c \
	tests/unit/test-script.c \
	tests/unit/test-store.c \
	tests/unit/test-text-file.c
tests_unit_test_files_LDADD = liblaunch.la $(ENFORCING_LIBS)

tests_unit_test_grammar_SOURCES = $(UNIT_SUPPORT) \
	tests/unit/test-edit.c \
	tests/unit/test-faults.c \
	tests/unit/test-grant.c \
	tests/unit/test-keys.c \
	tests/unit/test-random-text.c \
	tests/unit/test-signed.c \
	tests/unit/test-spelling.c
tests_unit_test_grammar_LDADD = $(POLICY_LIBS)

tests_unit_test_keyfile_SOURCES = $(UNIT_SUPPORT) tests/unit/test-keyfile.c
tests_unit_test_keyfile_LDADD = $(FRONT_END_LIBS)

tests_unit_test_text_SOURCES = $(UNIT_SUPPORT) \
	tests/unit/test-flat-json.c \
	tests/unit/test-escaping.c \
	tests/unit/test-since.c \
	tests/unit/test-typed.c
tests_unit_test_text_LDADD = libaudit.la $(FRONT_END_LIBS)

EXTRA_DIST += tests/fuzz/README.md tests/fuzz/fuzz.h tests/fuzz/run tests/fuzz/seeds \
	tests/fuzz/words.dict $(srcdir)/tests/fuzz/*.c

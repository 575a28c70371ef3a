# What needs no GTK: reading and writing files, and the model behind the tab.

plugindir = $(libdir)/NetworkManager
PROPERTIES_CPPFLAGS = $(AM_CPPFLAGS) -I$(srcdir)/properties -DPLUGINDIR='"$(plugindir)"' \
	$(YAML_CFLAGS)
PLUGIN_LDFLAGS = $(AM_LDFLAGS) -module -avoid-version -export-symbols-regex '^nm_vpn_editor_'

noinst_LTLIBRARIES += properties/libimport.la
properties_libimport_la_SOURCES = \
	properties/pr-import-yaml.c \
	properties/pr-import-yaml.h \
	properties/pr-import.c \
	properties/pr-import.h \
	properties/pr-yaml.c \
	properties/pr-yaml.h
properties_libimport_la_CPPFLAGS = $(PROPERTIES_CPPFLAGS)
properties_libimport_la_LIBADD = $(YAML_LIBS)

noinst_LTLIBRARIES += properties/libmodel.la
properties_libmodel_la_SOURCES = \
	properties/pr-after-save.c \
	properties/pr-after-save.h \
	properties/pr-denials.c \
	properties/pr-denials.h \
	properties/pr-describe.c \
	properties/pr-describe.h \
	properties/pr-draft.c \
	properties/pr-draft.h \
	properties/pr-grant-parts.c \
	properties/pr-grant-parts.h \
	properties/pr-inspect.c \
	properties/pr-inspect.h \
	properties/pr-live.c \
	properties/pr-live.h \
	properties/pr-lock.c \
	properties/pr-lock.h \
	properties/pr-reason-text.c \
	properties/pr-reason-text.h
properties_libmodel_la_CPPFLAGS = $(PROPERTIES_CPPFLAGS)

plugin_LTLIBRARIES = properties/libnm-vpn-plugin-procroute.la
properties_libnm_vpn_plugin_procroute_la_SOURCES = properties/plugin.c properties/pr-editor.h
properties_libnm_vpn_plugin_procroute_la_CPPFLAGS = $(PROPERTIES_CPPFLAGS)
properties_libnm_vpn_plugin_procroute_la_LDFLAGS = $(PLUGIN_LDFLAGS)
properties_libnm_vpn_plugin_procroute_la_LIBADD = properties/libimport.la $(FRONT_END_LIBS) -ldl

# The tab, built once for each GTK.

EDITOR_FILES = \
	properties/ui/editor.c \
	properties/ui/pr-advanced.c \
	properties/ui/pr-alert.c \
	properties/ui/pr-alert.h \
	properties/ui/pr-app-list.c \
	properties/ui/pr-app-page.c \
	properties/ui/pr-app-start.c \
	properties/ui/pr-blocked-list.c \
	properties/ui/pr-fields.c \
	properties/ui/pr-fields.h \
	properties/ui/pr-grant-list.c \
	properties/ui/pr-grant-row.c \
	properties/ui/pr-grant-row.h \
	properties/ui/pr-gtk.h \
	properties/ui/pr-guard-question.c \
	properties/ui/pr-list.c \
	properties/ui/pr-list.h \
	properties/ui/pr-naming.c \
	properties/ui/pr-other-keys.c \
	properties/ui/pr-overview.c \
	properties/ui/pr-pages.h \
	properties/ui/pr-picker.c \
	properties/ui/pr-pin-row.c \
	properties/ui/pr-status-row.c \
	properties/ui/pr-tab.c \
	properties/ui/pr-tab.h \
	properties/ui/pr-vpn-row.c \
	properties/ui/pr-widgets.c \
	properties/ui/pr-widgets.h

if WITH_GTK3
noinst_LTLIBRARIES += properties/libui3.la
plugin_LTLIBRARIES += properties/libnm-vpn-plugin-procroute-editor.la
endif
properties_libui3_la_SOURCES = $(EDITOR_FILES) properties/ui/pr-gtk3.c
properties_libui3_la_CPPFLAGS = $(PROPERTIES_CPPFLAGS) $(GTK3_CFLAGS:-I%=-isystem %)
properties_libui3_la_LIBADD = properties/libmodel.la $(FRONT_END_LIBS) $(GTK3_LIBS)
properties_libnm_vpn_plugin_procroute_editor_la_SOURCES =
properties_libnm_vpn_plugin_procroute_editor_la_LDFLAGS = $(PLUGIN_LDFLAGS)
properties_libnm_vpn_plugin_procroute_editor_la_LIBADD = properties/libui3.la

# Later versions of GTK 4 deprecate the combo boxes that it shares with GTK 3.
if WITH_GTK4
plugin_LTLIBRARIES += properties/libnm-gtk4-vpn-plugin-procroute-editor.la
endif
properties_libnm_gtk4_vpn_plugin_procroute_editor_la_SOURCES = $(EDITOR_FILES) \
	properties/ui/pr-gtk4.c
properties_libnm_gtk4_vpn_plugin_procroute_editor_la_CPPFLAGS = $(PROPERTIES_CPPFLAGS) \
	$(GTK4_CFLAGS:-I%=-isystem %) -DGDK_VERSION_MIN_REQUIRED=GDK_VERSION_4_8
properties_libnm_gtk4_vpn_plugin_procroute_editor_la_LDFLAGS = $(PLUGIN_LDFLAGS)
properties_libnm_gtk4_vpn_plugin_procroute_editor_la_LIBADD = properties/libmodel.la $(FRONT_END_LIBS) \
	$(GTK4_LIBS)

# Its entry in software centres.

metainfodir = $(datadir)/metainfo
metainfo_DATA = data/org.freedesktop.NetworkManager.procroute.metainfo.xml

$(metainfo_DATA): %: %.in $(wildcard $(srcdir)/po/*.po)
	$(AM_V_GEN)$(MKDIR_P) $(@D) && $(MSGFMT) --xml -d $(srcdir)/po --template $< -o $@

CLEANFILES += $(metainfo_DATA)
EXTRA_DIST += $(metainfo_DATA:=.in) docs/editor.png

# Its tests.

EDITOR_TESTS = properties/tests/test-import properties/tests/test-model
EDITOR_TEST_SUPPORT = properties/tests/support.c properties/tests/support.h
check_PROGRAMS += $(EDITOR_TESTS)
TESTS += $(EDITOR_TESTS)

properties_tests_test_import_SOURCES = properties/tests/test-import.c $(EDITOR_TEST_SUPPORT)
properties_tests_test_import_CPPFLAGS = $(PROPERTIES_CPPFLAGS)
properties_tests_test_import_LDADD = properties/libimport.la $(FRONT_END_LIBS)

properties_tests_test_model_SOURCES = properties/tests/test-model.c $(EDITOR_TEST_SUPPORT)
properties_tests_test_model_CPPFLAGS = $(PROPERTIES_CPPFLAGS)
properties_tests_test_model_LDADD = properties/libmodel.la $(FRONT_END_LIBS)

EXTRA_DIST += \
	tests/lab/editor/alice.rules \
	tests/lab/editor/bus.conf \
	tests/lab/editor/gtk4_host.py \
	tests/lab/editor/locked_daemon.py \
	tests/lab/editor/settings.ini

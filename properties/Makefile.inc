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

plugin_LTLIBRARIES = properties/libnm-vpn-plugin-procroute.la
properties_libnm_vpn_plugin_procroute_la_SOURCES = properties/plugin.c properties/pr-editor.h
properties_libnm_vpn_plugin_procroute_la_CPPFLAGS = $(PROPERTIES_CPPFLAGS)
properties_libnm_vpn_plugin_procroute_la_LDFLAGS = $(PLUGIN_LDFLAGS)
properties_libnm_vpn_plugin_procroute_la_LIBADD = properties/libimport.la libsystem.la -ldl

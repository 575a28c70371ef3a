DESKTOP_FILES = \
	desktop/pr-block.c \
	desktop/pr-block.h \
	desktop/pr-changed-app.c \
	desktop/pr-changed-app.h

libexec_PROGRAMS += procroute-notify
procroute_notify_SOURCES = $(DESKTOP_FILES) \
	desktop/notify.c \
	desktop/pr-menu.c \
	desktop/pr-menu.h \
	desktop/pr-notice.c \
	desktop/pr-notice.h
procroute_notify_CPPFLAGS = $(PROPERTIES_CPPFLAGS)
procroute_notify_LDADD = properties/libmodel.la $(FRONT_END_LIBS)

APPLICATION = data/org.freedesktop.ProcRoute.Applications
launcherdir = $(datadir)/applications
appicondir = $(datadir)/icons/hicolor/scalable/apps
appstreamdir = $(datadir)/metainfo

if WITH_GTK3
bin_PROGRAMS += procroute-applications
launcher_DATA = $(APPLICATION).desktop
appstream_DATA = $(APPLICATION).metainfo.xml
appicon_DATA = $(APPLICATION).svg
endif
procroute_applications_SOURCES = $(DESKTOP_FILES) \
	desktop/applications.c \
	desktop/pr-allow-dialog.c \
	desktop/pr-policy-window.c \
	desktop/pr-windows.h
procroute_applications_CPPFLAGS = $(properties_libui3_la_CPPFLAGS)
procroute_applications_LDADD = properties/libui3.la

$(APPLICATION).desktop: %: %.in $(wildcard $(srcdir)/po/*.po)
	$(AM_V_GEN)$(MKDIR_P) $(@D) && $(MSGFMT) --desktop -d $(srcdir)/po --template $< -o $@

$(APPLICATION).metainfo.xml: %: %.in $(wildcard $(srcdir)/po/*.po)
	$(AM_V_GEN)$(MKDIR_P) $(@D) && $(MSGFMT) --xml -d $(srcdir)/po --template $< -o $@

CLEANFILES += $(APPLICATION).desktop $(APPLICATION).metainfo.xml
EXTRA_DIST += $(APPLICATION).desktop.in $(APPLICATION).metainfo.xml.in $(APPLICATION).svg \
	docs/desktop.png

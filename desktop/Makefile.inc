noinst_LTLIBRARIES += desktop/libdesktop.la
desktop_libdesktop_la_SOURCES = \
	desktop/pr-badge.c \
	desktop/pr-badge.h \
	desktop/pr-block.c \
	desktop/pr-block.h \
	desktop/pr-changed-app.c \
	desktop/pr-changed-app.h \
	desktop/pr-links.c \
	desktop/pr-links.h \
	desktop/pr-menu.c \
	desktop/pr-menu.h \
	desktop/pr-mute.c \
	desktop/pr-mute.h \
	desktop/pr-site.c \
	desktop/pr-site.h \
	desktop/pr-work-browser.c \
	desktop/pr-work-browser.h
desktop_libdesktop_la_CPPFLAGS = $(PROPERTIES_CPPFLAGS)
DESKTOP_LIBS = desktop/libdesktop.la properties/libmodel.la $(FRONT_END_LIBS)

libexec_PROGRAMS += procroute-notify procroute-links
procroute_notify_SOURCES = \
	desktop/notify.c \
	desktop/pr-notice.c \
	desktop/pr-notice.h \
	desktop/pr-remedy.c \
	desktop/pr-remedy.h
procroute_notify_CPPFLAGS = $(PROPERTIES_CPPFLAGS)
procroute_notify_LDADD = $(DESKTOP_LIBS)

procroute_links_SOURCES = desktop/links.c
procroute_links_CPPFLAGS = $(PROPERTIES_CPPFLAGS)
procroute_links_LDADD = $(DESKTOP_LIBS)

dist_libexec_SCRIPTS = desktop/procroute-sessions

LINKS = data/org.freedesktop.ProcRoute.Links
APPLICATION = data/org.freedesktop.ProcRoute.Applications
launcherdir = $(datadir)/applications
appicondir = $(datadir)/icons/hicolor/scalable/apps
appstreamdir = $(datadir)/metainfo

launcher_DATA = $(LINKS).desktop

if WITH_GTK3
bin_PROGRAMS += procroute-applications
launcher_DATA += $(APPLICATION).desktop
appstream_DATA = $(APPLICATION).metainfo.xml
appicon_DATA = $(APPLICATION).svg
endif
procroute_applications_SOURCES = \
	desktop/applications.c \
	desktop/pr-allow-dialog.c \
	desktop/pr-policy-window.c \
	desktop/pr-preferences.c \
	desktop/pr-windows.h
procroute_applications_CPPFLAGS = $(properties_libui3_la_CPPFLAGS)
procroute_applications_LDADD = desktop/libdesktop.la properties/libui3.la

$(APPLICATION).desktop: %: %.in $(wildcard $(srcdir)/po/*.po)
	$(AM_V_GEN)$(MKDIR_P) $(@D) && $(MSGFMT) --desktop -d $(srcdir)/po --template $< -o $@

$(LINKS).desktop: %: %.in Makefile $(wildcard $(srcdir)/po/*.po)
	$(AM_V_GEN)$(MKDIR_P) $(@D) && $(MSGFMT) --desktop -d $(srcdir)/po --template $< -o $@ && \
		$(SED) -i 's|@libexecdir[@]|$(libexecdir)|' $@

$(APPLICATION).metainfo.xml: %: %.in $(wildcard $(srcdir)/po/*.po)
	$(AM_V_GEN)$(MKDIR_P) $(@D) && $(MSGFMT) --xml -d $(srcdir)/po --template $< -o $@

CLEANFILES += $(LINKS).desktop $(APPLICATION).desktop $(APPLICATION).metainfo.xml
EXTRA_DIST += $(APPLICATION).desktop.in $(APPLICATION).metainfo.xml.in $(APPLICATION).svg \
	$(LINKS).desktop.in docs/desktop.png

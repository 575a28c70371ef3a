noinst_LTLIBRARIES += libprofile.la
libprofile_la_SOURCES = \
	src/profile/pr-authorities.c \
	src/profile/pr-authorities.h \
	src/profile/pr-key.c \
	src/profile/pr-key.h \
	src/profile/pr-keyfile.c \
	src/profile/pr-keyfile.h \
	src/profile/pr-profile.c \
	src/profile/pr-profile.h \
	src/profile/pr-vpn-file.c \
	src/profile/pr-vpn-file.h \
	src/profile/pr-saved-profile.c \
	src/profile/pr-saved-profile.h \
	src/profile/pr-security-settings.c \
	src/profile/pr-security-settings.h \
	src/profile/pr-shadowed.c \
	src/profile/pr-shadowed.h \
	src/profile/pr-split-keys.c \
	src/profile/pr-split-keys.h \
	src/profile/pr-vpn.c \
	src/profile/pr-vpn.h

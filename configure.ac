AC_PREREQ([2.69])
AC_INIT([NetworkManager-procroute], [0.3.0], [], [NetworkManager-procroute])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([m4])
AC_CONFIG_HEADERS([config.h])
AC_REQUIRE_AUX_FILE([tap-driver.sh])
AM_INIT_AUTOMAKE([1.14 foreign subdir-objects no-dist-gzip dist-xz tar-ustar -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_PROG_AWK
LT_INIT([disable-static])

AM_GNU_GETTEXT([external])
AM_GNU_GETTEXT_VERSION([0.21])
AC_DEFINE([GETTEXT_PACKAGE], ["AC_PACKAGE_TARNAME"], [The message catalogue])

AC_DEFUN([PR_NEED_PROG], [
    AC_ARG_VAR([$1], [path to $2])
    AC_PATH_PROG([$1], [$2], [], [$PATH:/usr/sbin:/sbin])
    AS_IF([test -z "$$1"], [AC_MSG_ERROR([$2 is needed; install it, or set $1])])
])
PR_NEED_PROG([CLANG], [clang])
PR_NEED_PROG([GDBUS_CODEGEN], [gdbus-codegen])

AC_ARG_VAR([BPFTOOL], [path to bpftool])
AC_MSG_CHECKING([for a bpftool that runs])
AS_IF([test -z "$BPFTOOL"], [BPFTOOL=$($SHELL "$srcdir/tools/find-bpftool")])
AC_MSG_RESULT([${BPFTOOL:-no}])
AS_IF([test -z "$BPFTOOL"],
    [AC_MSG_ERROR([bpftool is needed; install it (on Ubuntu 24.04: linux-tools-generic), or set BPFTOOL])])

PKG_CHECK_MODULES([GLIB], [glib-2.0 >= 2.68])
PKG_CHECK_MODULES([SYSTEM], [gio-unix-2.0 libnm >= 1.30 json-glib-1.0 >= 1.6 libcrypto libelf])
PKG_CHECK_MODULES([KERNEL], [libbpf >= 1.1])
PKG_CHECK_MODULES([NET], [libmnl libsystemd])
PKG_CHECK_MODULES([DAEMON], [polkit-gobject-1])
PKG_CHECK_MODULES([DNS], [libcares >= 1.16])
PKG_CHECK_MODULES([AUDIT], [libsystemd])
PKG_CHECK_MODULES([SECRET], [libsecret-1])
PKG_CHECK_MODULES([YAML], [yaml-0.1])
PKG_CHECK_MODULES([GTK3], [gtk+-3.0 >= 3.24], [have_gtk3=yes], [have_gtk3=no])
PKG_CHECK_MODULES([GTK4], [gtk4 >= 4.8], [have_gtk4=yes], [have_gtk4=no])
AM_CONDITIONAL([WITH_GTK3], [test "$have_gtk3" = yes])
AM_CONDITIONAL([WITH_GTK4], [test "$have_gtk4" = yes])
PKG_CHECK_MODULES([URING], [liburing], [], [AC_MSG_WARN([the lab's tests need liburing])])

dnl Debian keeps <asm/types.h> in a directory that clang does not search for the BPF target.
AC_SUBST([MULTIARCH], [$($CC -print-multiarch 2>/dev/null)])

AC_ARG_ENABLE([sanitizers],
    [AS_HELP_STRING([--enable-sanitizers], [build with AddressSanitizer and UBSan])])
AS_IF([test "$enable_sanitizers" = yes],
    [SANITIZER_FLAGS="-fsanitize=address,undefined -fno-sanitize-recover=all"])
AC_SUBST([SANITIZER_FLAGS])

dnl On for a Git checkout; a newer compiler's warnings should not break a packager's build.
AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [make warnings errors])], [],
    [AS_IF([test -e "$srcdir/.git"], [enable_werror=yes])])
AS_IF([test "$enable_werror" = yes], [WERROR=-Werror])
AC_SUBST([WERROR])

dnl NetworkManager reads only /etc and /usr, and the units may write only below /var.
AS_IF([test "$sysconfdir:$localstatedir" != /etc:/var],
    [AC_MSG_WARN([for real use, give --prefix=/usr --sysconfdir=/etc --localstatedir=/var])])

AC_CONFIG_FILES([Makefile po/Makefile.in])
AC_OUTPUT

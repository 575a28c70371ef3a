# shellcheck shell=bash
# What the scripts beside this file share: installing Debian packages, and building.

top=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")
export PATH=$PATH:/usr/sbin:/sbin
# shellcheck source=tools/apt.sh
. "$top/tools/apt.sh"

# shellcheck disable=SC2034 # for the scripts that source this file
build_packages=(
    build-essential autoconf automake libtool autopoint gettext pkgconf clang llvm
    libbpf-dev libelf-dev libglib2.0-dev libnm-dev libjson-glib-dev libssl-dev libmnl-dev
    libpolkit-gobject-1-dev libsystemd-dev liburing-dev libyaml-dev libgtk-3-dev libgtk-4-dev
    libc-ares-dev libsecret-1-dev polkitd selinux-policy-dev 'bpftool|linux-tools-generic'
)

die() {
    echo "$0: $1" >&2
    exit "${2:-1}"
}

# Prints the comment at the top of the calling script.
usage() {
    sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"
}

need_root() {
    [ "$(id -u)" = 0 ] || die "$1 needs root; run: sudo $0"
}

# Prints the package names in these files, which hold one a line.
packages_in() {
    (cd "$top" && sed -e 's/[[:space:]]*#.*//' -e '/^[[:space:]]*$/d' "$@")
}

# Under sudo, leaves no files of root's in the user's tree.
as_owner() {
    if [[ $(id -u) == 0 && $(stat -c %u "$top") == "${SUDO_UID:-}" && $SUDO_UID != 0 ]]; then
        setpriv --reuid="$SUDO_UID" --regid="$SUDO_GID" --init-groups --reset-env \
            env PATH="$PATH" "$@"
    else
        "$@"
    fi
}

# Shows a command's output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || {
        echo "$output" >&2
        return 1
    }
}

# configure_in DIRECTORY [OPTION...]
configure_in() {
    local directory=$top/$1 script
    shift
    [ ! -f "$directory/Makefile" ] || return 0
    as_owner mkdir -p "$directory"
    [ -x "$top/configure" ] && script=configure || script=autogen.sh
    # libtool runs for every file, and takes a third of the time in a small shell.
    quietly as_owner env -C "$directory" CONFIG_SHELL=/bin/sh "../$script" --prefix=/usr \
        --sysconfdir=/etc --localstatedir=/var "$@"
}

# make_in DIRECTORY [TARGET...]
make_in() {
    as_owner make --no-print-directory -j"$(nproc)" -C "$top/$1" "${@:2}"
}

# Builds the product and the lab's programs, and stages an installation for the lab.
build_for_lab() {
    export PROCROUTE_BUILD=$top/build PROCROUTE_STAGE=$top/build/stage
    configure_in build &&
        quietly make_in build &&
        quietly make_in build check-programs &&
        rm -rf "$PROCROUTE_STAGE" &&
        quietly make_in build install DESTDIR="$PROCROUTE_STAGE"
}

# make_tarball FILE: copies the result of `make dist` there. Stages that run at once take turns.
make_tarball() {
    local name
    configure_in build || return
    name=$(sed -n 's/^PACKAGE_STRING = \(.*\) /\1-/p' "$top/build/Makefile")
    { flock 9 && quietly make_in build dist XZ_OPT=-0 && cp "$top/build/$name.tar.xz" "$1"; } \
        9<"$top/build"
}

# shellcheck shell=bash
# What the scripts beside this file share: installing Debian packages, and building.

top=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")
export PATH=$PATH:/usr/sbin:/sbin

# shellcheck disable=SC2034 # for the scripts that source this file
build_packages=(
    build-essential autoconf automake libtool autopoint gettext pkg-config clang llvm bpftool
    libbpf-dev libelf-dev libglib2.0-dev libnm-dev libjson-glib-dev libssl-dev libmnl-dev
    libpolkit-gobject-1-dev libsystemd-dev liburing-dev libyaml-dev libgtk-3-dev libgtk-4-dev
    libc-ares-dev libsecret-1-dev polkitd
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
    (cd "$top" && sed -e 's/#.*//' -e '/^[[:space:]]*$/d' "$@")
}

boot_links() {
    find /etc/systemd/system /etc/rc?.d -type l 2>/dev/null | sort
}

# Undoes the enabling that packages do as they install. $1 is boot_links from before.
disable_new_services() {
    local link
    comm -13 <(echo "$1") <(boot_links) | while read -r link; do
        case $link in
        /etc/rc?.d/S*) [ ! -L "$link" ] || update-rc.d "${link##*/S??}" disable ;;
        /etc/systemd/*) [ "$(readlink "$link")" = /dev/null ] || rm -f "$link" ;;
        esac
    done
    [ ! -d /run/systemd/system ] || systemctl daemon-reload
}

# The lab runs its own NetworkManager and VPN servers. On the machine itself they could take over
# the network, so nothing installed here may start, now or at the next boot.
apt_install_inert() (
    policy=/usr/sbin/policy-rc.d
    before=$(boot_links)
    [ ! -e $policy ] || mv --no-clobber $policy $policy.before-procroute
    trap 'rm -f $policy
          [ ! -e $policy.before-procroute ] || mv $policy.before-procroute $policy
          disable_new_services "$before"' EXIT
    printf '#!/bin/sh\nexit 101\n' >$policy
    chmod 755 $policy

    export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1
    apt-get -qq update
    apt-get -qq -o DPkg::Lock::Timeout=300 install --no-install-recommends --no-remove "$@"
)

install_packages() {
    local package missing=()
    command -v dpkg-query >/dev/null || {
        echo "$0: this is not Debian; assuming that the equivalents of these are installed: $*" >&2
        return
    }
    for package; do
        dpkg-query --show --showformat '${db:Status-Status}\n' "$package" 2>/dev/null |
            grep -qx installed || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    need_root "installing ${missing[*]}"
    echo "Installing ${missing[*]}"
    apt_install_inert "${missing[@]}" || die "could not install the packages"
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

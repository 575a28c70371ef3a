# shellcheck shell=bash
# For lib.sh: downloading and installing the packages of Debian and Ubuntu.

# Runs a download up to three times. apt's own retries leave out an archive's error replies.
retry() {
    local pause
    for pause in 2 15; do
        "$@" && return
        echo "$0: the download failed; trying again in $pause seconds" >&2
        sleep "$pause"
    done
    "$@"
}

# Prints the address of the Debian archive that this machine uses.
debian_mirror() {
    # shellcheck disable=SC2016 # for apt to expand
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sort -u | grep -m 1 . ||
        die "apt knows no Debian archive; this needs Debian, after: sudo apt-get update"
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

# Of "a|b", prints the first that the archive has as a real package, or else the last.
first_available() {
    local names=$1
    while [[ $names == *\|* ]]; do
        [[ $(LC_ALL=C apt-cache policy "${names%%|*}") != *"Candidate: "[0-9]* ]] || break
        names=${names#*|}
    done
    echo "${names%%|*}"
}

# apt_install [OPTION...]: installs $wanted.
apt_install() {
    local names chosen=()
    for names in "${wanted[@]}"; do
        chosen+=("$(first_available "$names")")
    done
    apt-get -qq -o DPkg::Lock::Timeout=300 install --no-install-recommends --no-remove "$@" \
        "${chosen[@]}"
}

download_wanted() {
    # One broken source among the machine's need not matter.
    apt-get -qq update
    apt_install --download-only
}

# The lab runs its own NetworkManager and VPN servers. On the machine itself they could take over
# the network, so nothing installed here may start, now or at the next boot.
apt_install_inert() (
    wanted=("$@")
    policy=/usr/sbin/policy-rc.d
    before=$(boot_links)
    [ ! -e $policy ] || mv --no-clobber $policy $policy.before-procroute
    trap 'rm -f $policy
          [ ! -e $policy.before-procroute ] || mv $policy.before-procroute $policy
          disable_new_services "$before"' EXIT
    printf '#!/bin/sh\nexit 101\n' >$policy
    chmod 755 $policy

    export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1
    retry download_wanted && quietly apt_install
)

# install_packages PACKAGE...: each is a name, or names with | between where systems differ.
install_packages() {
    local package names provided missing=()
    command -v dpkg-query >/dev/null || {
        echo "$0: there is no dpkg; assuming that the equivalents of these are installed: $*" >&2
        return
    }
    # As npm is by some builds of nodejs, which then conflict with Debian's.
    # shellcheck disable=SC2016
    provided=$(dpkg-query --show --showformat '${db:Status-Status}: ${Provides},\n' | grep ^installed)
    for package; do
        IFS='|' read -ra names <<<"$package"
        [[ $provided != *" $package"[,\ ]* ]] || continue
        [[ $'\n'$(dpkg-query --show --showformat '${db:Status-Status}\n' "${names[@]}" 2>/dev/null) \
            == *$'\n'installed* || " ${missing[*]} " == *" $package "* ]] || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    need_root "installing ${missing[*]}"
    echo "Installing ${missing[*]}"
    apt_install_inert "${missing[@]}" || die "could not install the packages"
}

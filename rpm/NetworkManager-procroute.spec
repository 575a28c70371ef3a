# The same packages as in debian/, and the same steps at install, upgrade and removal. The scriptlets
# call systemctl, since systemd's macros would leave the daemon off until a preset names it.

%bcond_without check

%global _hardened_build 1
%{!?_unitdir: %global _unitdir %{_prefix}/lib/systemd/system}
%{!?_userunitdir: %global _userunitdir %{_prefix}/lib/systemd/user}
%global nmdir %{_prefix}/lib/NetworkManager

# In a chroot, the kernel's state and the services are someone else's.
%global on_live_system [ / -ef /proc/1/root ]
%global under_systemd %{on_live_system} && [ -d /run/systemd/system ]

# NetworkManager loads these by their paths.
%global __provides_exclude_from ^%{_libdir}/NetworkManager/

Name:           NetworkManager-procroute
Version:        0.3.0
Release:        1%{?dist}
Summary:        Per-application access to VPN routes
License:        GPL-2.0-or-later
Source0:        %{name}-%{version}.tar.xz

BuildRequires:  bpftool
BuildRequires:  clang
BuildRequires:  gcc
BuildRequires:  gettext
BuildRequires:  make
BuildRequires:  pkgconfig(gio-unix-2.0) >= 2.68
BuildRequires:  pkgconfig(gtk+-3.0) >= 3.24
BuildRequires:  pkgconfig(gtk4) >= 4.8
BuildRequires:  pkgconfig(json-glib-1.0) >= 1.6
BuildRequires:  pkgconfig(libbpf) >= 1.1
BuildRequires:  pkgconfig(libcares) >= 1.16
BuildRequires:  pkgconfig(libcrypto)
BuildRequires:  pkgconfig(libelf)
BuildRequires:  pkgconfig(libmnl)
BuildRequires:  pkgconfig(libnm) >= 1.30
BuildRequires:  pkgconfig(libsecret-1)
BuildRequires:  pkgconfig(libsystemd)
BuildRequires:  pkgconfig(polkit-gobject-1)
BuildRequires:  pkgconfig(yaml-0.1)
BuildRequires:  selinux-policy-devel
%if %{with check}
BuildRequires:  pkgconfig(liburing)
%endif

Requires:       NetworkManager
Requires:       dbus
Requires:       gzip
Requires:       nftables
Requires:       polkit
Requires(post): (policycoreutils if selinux-policy-base)
Requires(post): systemd
Requires(preun): systemd
Requires(postun): findutils
Requires(postun): systemd
Requires(postun): util-linux
OrderWithRequires(post): selinux-policy-base
Recommends:     dbus-daemon
Recommends:     xdg-dbus-proxy
Suggests:       %{name}-gnome

%description
A split-tunnel VPN hands a network to every process on a machine. ProcRoute
makes the routes of any NetworkManager VPN or WireGuard profile usable only by
the applications granted them. It enforces with eBPF, and needs Linux 6.1 or
later.

This package contains the daemon, the procroute command, the NetworkManager
plugin and the desktop notifier. It needs no GTK.

%package gnome
Summary:        Per-application access to VPN routes (connection editor)
Requires:       %{name}%{?_isa} = %{version}-%{release}

%description gnome
A split-tunnel VPN hands a network to every process on a machine. ProcRoute
makes the routes of any NetworkManager VPN or WireGuard profile usable only by
the applications granted them.

This package adds the policy editor to GNOME Settings and to
nm-connection-editor.

%package -n procroute-gateway
Summary:        Per-application access to VPN routes (server side)
Requires(post): systemd
Requires(preun): systemd
Requires(postun): systemd

%description -n procroute-gateway
ProcRoute makes a VPN's routes usable only by the applications granted them.
In split mode, clients tag each packet with its application, and the VPN's
server checks the tags against the policy.

This package contains that check, for the server. It needs Linux 6.1 or later,
and neither GTK nor the NetworkManager daemon.

%prep
%autosetup

%build
%configure --disable-werror
%make_build
make -C selinux -f %{_datadir}/selinux/devel/Makefile procroute.pp

%install
%make_install unitdir=%{_unitdir} userunitdir=%{_userunitdir}
find %{buildroot} -name '*.la' -delete
install -d %{buildroot}%{_sysconfdir}/procroute/authorities
install -d %{buildroot}%{_sysconfdir}/procroute/gateway
install -Dt %{buildroot}%{_libexecdir} selinux/procroute-selinux
install -Dt %{buildroot}%{_datadir}/selinux/packages -m 644 selinux/procroute.pp
install -Dt %{buildroot}%{_datadir}/selinux/devel/include/contrib -m 644 selinux/procroute.if
%find_lang %{name}

%check
%if %{with check}
%make_build check
%endif

%post
# Before the daemon starts, so that it starts in its own domain.
%{_libexecdir}/procroute-selinux install ||
    echo "procroute: SELinux did not take our module; its commands may be denied" >&2
if [ "$1" = 1 ]; then
    systemctl --quiet --no-reload enable procrouted.service || :
    systemctl --quiet --global enable procroute-notify.service || :
fi
# On an upgrade too, since the first releases lack it.
if systemctl --quiet is-enabled procrouted.service; then
    systemctl --quiet --no-reload enable procroute-fallback.service || :
fi
if %{under_systemd}; then
    systemctl daemon-reload || :
    if [ "$1" = 1 ]; then
        # The bus has to know the daemon's name before the daemon asks for it.
        systemctl try-reload-or-restart dbus.service || :
        systemctl start procrouted.service || :
    else
        # Enforcement outlives the daemon, but only a running one follows changes.
        systemctl try-restart procroute-fallback.service procrouted.service || :
    fi
    %{_libexecdir}/procroute-sessions restart || :
fi

%preun
# Never on an upgrade: the pinned programs enforce until the new daemon takes them over.
if [ "$1" = 0 ]; then
    if %{on_live_system}; then
        procroute off >/dev/null ||
            echo "procroute: the kernel may go on enforcing until the next reboot" >&2
    fi
    if %{under_systemd}; then
        systemctl stop procrouted.service procroute-fallback.service || :
        %{_libexecdir}/procroute-sessions stop || :
    fi
    systemctl --quiet --no-reload disable procrouted.service procroute-fallback.service || :
    systemctl --quiet --global disable procroute-notify.service || :
    %{_libexecdir}/procroute-selinux remove || :
fi

%postun
if [ "$1" = 0 ] && %{on_live_system}; then
    if [ -d /run/systemd/system ]; then
        systemctl daemon-reload || :
        # The bus may have started it again while its files were there.
        for unit in procrouted.service procroute-fallback.service; do
            ! systemctl --quiet is-active "$unit" || systemctl stop "$unit" || :
        done
    fi
    # In case `procroute off` is what is broken.
    nft delete table inet procroute 2>/dev/null || :
    # The mark that `procroute off` left would keep a new installation from enforcing. But it has
    # to stay for as long as a daemon runs, which without systemd nothing has stopped.
    [ ! -d /run/procroute ] || flock --nonblock /run/procroute/lock rm -rf /run/procroute || :
    # The cgroups in which a sealed app still runs stay.
    for root in $(findmnt --noheadings --types cgroup2 --output TARGET); do
        find "$root/procroute" -depth -type d -exec rmdir {} + 2>/dev/null || :
    done
fi

%post -n procroute-gateway
if %{under_systemd}; then
    systemctl daemon-reload || :
    # The filters stay attached meanwhile.
    systemctl try-restart 'procroute-gateway@*.service' || :
fi

%preun -n procroute-gateway
# Never on an upgrade: the filters enforce until the new program takes them over.
if [ "$1" = 0 ]; then
    systemctl --quiet --no-reload disable procroute-gateway@.service || :
fi
if [ "$1" = 0 ] && %{on_live_system}; then
    if [ -d /run/systemd/system ]; then
        systemctl stop 'procroute-gateway@*.service' 'system-procroute*gateway.slice' || :
    fi
    pins=/sys/fs/bpf/procroute-gateway
    for device in "$pins"/*; do
        [ ! -d "$device" ] || procroute-gateway --interface "${device##*/}" off ||
            echo "procroute-gateway: ${device##*/} may stay guarded until the next reboot" >&2
    done
    if rmdir "$pins" 2>/dev/null || [ ! -d "$pins" ]; then
        rm -rf /run/procroute-gateway
    fi
fi

%postun -n procroute-gateway
if [ "$1" = 0 ] && %{under_systemd}; then
    systemctl daemon-reload || :
fi

%files -f %{name}.lang
%license COPYING
%doc NEWS README.md docs
%dir %{_sysconfdir}/procroute
%dir %{_sysconfdir}/procroute/authorities
%config(noreplace) %{_sysconfdir}/xdg/autostart/procroute-notify.desktop
%{_bindir}/procroute
%{_sbindir}/procrouted
%{_libexecdir}/nm-procroute-auth-dialog
%{_libexecdir}/nm-procroute-service
%{_libexecdir}/procroute-fallback
%{_libexecdir}/procroute-launch
%{_libexecdir}/procroute-links
%{_libexecdir}/procroute-notify
%{_libexecdir}/procroute-polkit-helper
%{_libexecdir}/procroute-selinux
%{_libexecdir}/procroute-sessions
%{_libdir}/NetworkManager/libnm-vpn-plugin-procroute.so
%{nmdir}/VPN/nm-procroute-service.name
%{nmdir}/dispatcher.d/pre-up.d/90-procroute
%{_unitdir}/procroute-fallback.service
%{_unitdir}/procrouted.service
%{_userunitdir}/procroute-notify.service
%{_datadir}/applications/*.Links.desktop
%dir %{_datadir}/bash-completion
%dir %{_datadir}/bash-completion/completions
%{_datadir}/bash-completion/completions/procroute
%{_datadir}/dbus-1/*/*
%{_datadir}/polkit-1/actions/*
%{_datadir}/polkit-1/rules.d/*
%{_datadir}/selinux/devel/include/contrib/procroute.if
%{_datadir}/selinux/packages/procroute.pp
%{_mandir}/man1/procroute.1*
%{_mandir}/man5/procroute-policy.5*
%{_mandir}/man8/procrouted.8*

%files gnome
%doc docs/editor.md docs/editor.png
%{_libdir}/NetworkManager/*-editor.so
%{_datadir}/metainfo/*
%{_bindir}/procroute-applications
%{_datadir}/applications/*.Applications.desktop
%{_datadir}/icons/hicolor/scalable/apps/*.svg
%{_mandir}/man1/procroute-applications.1*

%files -n procroute-gateway
%license COPYING
%dir %{_sysconfdir}/procroute
%dir %{_sysconfdir}/procroute/gateway
%{_sbindir}/procroute-gateway
%{_unitdir}/procroute-gateway@.service
%{_mandir}/man8/procroute-gateway.8*

%changelog
* Sat Jan 02 2027 NetworkManager-procroute developers <procroute@example.org> - 0.3.0-1
- New release; NEWS has the upgrade notes.

* Thu Dec 24 2026 NetworkManager-procroute developers <procroute@example.org> - 0.2.0-1
- New release; NEWS has the upgrade notes.

* Mon Dec 21 2026 NetworkManager-procroute developers <procroute@example.org> - 0.1.0-1
- First release.

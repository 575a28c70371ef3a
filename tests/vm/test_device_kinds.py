"""Every kind of tunnel device, both ways, on the laptop and at a gateway; see lab/devices.py."""

from lab import devices, shell
from lab.sites import Site


def test_each_kind_of_device_is_guarded_learns_names_and_passes_a_gateway(lab):
    # Linux has `ovpn` from 6.16. PROCROUTE_KERNEL=6.1-dco has its forerunner.
    # Only asking for its netlink family loads that module.
    shell.run("genl", "ctrl", "get", "name", "ovpn", check=False)
    has_ovpn = shell.succeeds("unshare", "--net", "ip", "link", "add", "type", "ovpn")
    absent = "ovpn-dco" if has_ovpn else "ovpn"
    devices.check_kinds(lab, Site(lab, 20), [kind for kind in devices.KINDS if kind != absent])

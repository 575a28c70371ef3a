"""The rows of the table. Each takes a Rig and yields figures."""

from . import (activation, bulk, change, connect, daemon, floor, fork, idle, lookup, opensnitch,
               split, udp)

ALL = {
    "connect-external": connect.external,
    "connect-granted": connect.granted,
    "connect-scale": connect.scale,
    "opensnitch": opensnitch.connect,
    "bulk-external": bulk.external,
    "bulk-tunnel": bulk.tunnel,
    "udp": udp.send,
    "lookup": lookup.added_time,
    "floor": floor.empty_programs,
    "exec": fork.fork_and_exec,
    "change": change.policy_change,
    "up": activation.few_routes,
    "up-routes": activation.many_routes,
    "revoke": change.revocation,
    "gateway": split.through_openvpn,
    "gateway-packet": split.single_packets,
    "idle": idle.idle,
    "idle-tunnel": daemon.foreign_tunnel,
    "mount": daemon.unrelated_mount,
    "glob": daemon.shared_glob,
    "churn": daemon.churn,
    # Last, as it slows the namespace for good.
    "connect-routes": connect.with_routes,
}

"""What split mode must do over any kind of tunnel."""

from . import expect, probe, shell, split, wait
from .checks import app_keys

# Sends 128 segments at once, with a traffic class of its own choice, and counts the echoes.
SEGMENTS = """
import socket, sys
host = sys.argv[1]
sock = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
sock.setsockopt(*((41, 67) if ":" in host else (0, socket.IP_TOS)), 0xfe)
sock.setsockopt(socket.SOL_UDP, 103, 40)
for count in (128, 64):
    try:
        sock.sendto(bytes(40 * count), (host, 22))
        break
    except OSError:
        pass  # Older kernels take 64.
print(count)
"""


def policy_keys(lab, vpn, hosts, serial=1):
    return {"guard": vpn, "tag": "yes", "serial": serial, "mode": "observe",
            **app_keys(lab.granted, "; ".join(f"{host} any 22" for host in hosts))}


def only_tagged_grants_pass(lab, far_end, host):
    """The client is in observe mode, so every refusal here is the gateway's."""
    def control():
        for way in ("tcp", "udp", "udp-segmented"):
            expect.allowed(lab.granted, host, 22, way)
        assert lab.granted.reach(host, 22, "udp", size=5000) == "ok"

    tagged = far_end.count(host, match="ip6 flowlabel != 0" if ":" in host else "ip dscp != 0",
                           port=22)
    for program, port in ((lab.stranger, 22), (lab.granted, 23)):
        split.dropped(far_end, program, host, port, control)
    assert tagged.packets == 0


def segments_arrive_whole(lab, far_end, host):
    """python3 must be granted port 22 there."""
    family = "ip6" if ":" in host else "ip"
    arrivals = far_end.count(host, "udp", 22, drop=True,
                             match=f"udp length 48 {family} dscp 0 {family} ecn ect0")
    sent = int(shell.output("/usr/bin/python3", "-Ic", SEGMENTS, host, user=probe.USER))
    wait.until(lambda: arrivals.packets == sent, f"{sent} segments")
    arrivals.remove()


def only_this_peers_current_grants_pass(lab, far_end, hosts, keys, server):
    """server must exempt port 443, and give the laptop's addresses the policy of keys.

    Ends with enforcement switched off on the laptop.
    """
    def control():
        expect.allowed(lab.stranger, hosts[0], 443)

    flows = [lab.granted.open(host, 22) for host in hosts]
    server.reload({**keys, "app.granted.allow": "vpn udp 23"})
    arrivals = far_end.count(proto="tcp", port=22, match="tcp flags & psh != 0")
    assert [flow.send() for flow in flows] == ["ok"] * len(flows)
    control()
    assert arrivals.packets == 0

    server.reload({**keys, "serial": 2})
    for host in hosts:
        split.dropped(far_end, lab.granted, host, 22, control)
    server.reload(keys)
    expect.allowed(lab.granted, hosts[0], 22, "udp")
    lab.procroute("off")
    for host in hosts:
        split.dropped(far_end, lab.granted, host, 22, control)


def gateway_with_a_generous_neighbour(lab, keys, peers, **options):
    """The policy of keys is for peers. For every other address, `granted` may go anywhere."""
    generous = split.write_policy({**keys, "app.granted.allow": "vpn"}, "generous")
    return split.Gateway(lab, "--policy", f"{peers}={split.write_policy(keys)}", generous,
                         "--exempt", "443", **options).start()

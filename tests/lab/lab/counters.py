"""Counting, with nftables, the packets that arrive in a network namespace."""

import itertools
import json

from . import shell

_serials = itertools.count()


def _match(dst, proto, port, iface):
    ipv6 = dst is not None and ":" in dst
    if iface:
        yield f'iifname "{iface}"'
    if dst:
        yield f"{'ip6' if ipv6 else 'ip'} daddr {dst}"
    if proto == "icmp":
        yield f"{'icmpv6' if ipv6 else 'icmp'} type echo-request"
    elif proto or port:
        yield f"meta l4proto {proto or '{ tcp, udp, udplite }'}"
    if port:
        yield f"th dport {port}"


class Counter:
    """Counts packets from now on, before reassembly and routing.

    dst is an address or prefix; proto "icmp" means echo requests; iface may end in "*"; match is
    any further nftables expression. With drop, the packets get no answer.
    """

    def __init__(self, netns, dst=None, proto=None, port=None, iface=None, match="", drop=False):
        self.netns = netns
        self.table = f"count{next(_serials)}"
        self.rule = " ".join([*_match(dst, proto, port, iface), match])
        shell.run("nft", "-f", "-", netns=netns, input=f"""
            table inet {self.table} {{
                counter seen {{ }}
                chain arrivals {{
                    type filter hook prerouting priority {-450 if drop else -500}
                    {self.rule} counter name seen {"drop" if drop else ""}
                }}
            }}""")

    def __repr__(self):
        return f"<packets matching {self.rule.strip()}>"

    @property
    def packets(self):
        listing = shell.output("nft", "--json", "list", "counter", "inet", self.table, "seen",
                               netns=self.netns)
        return json.loads(listing)["nftables"][-1]["counter"]["packets"]

    def remove(self):
        remove_all([self])


def remove_all(counters):
    """One transaction for each namespace, since every transaction waits for the kernel."""
    for netns in {counter.netns for counter in counters}:
        script = "".join(f"{verb} table inet {counter.table}\n" for counter in counters
                         if counter.netns == netns for verb in ("add", "delete"))
        shell.run("nft", "-f", "-", input=script, netns=netns, check=False)

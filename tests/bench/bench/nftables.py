"""The same policies for nftables, as fast as it gets: sets, a verdict map, and no conntrack."""

from lab import packets

from .policy import GRANTED, PORTS


def _ruleset(rules, hook, judge, apps=""):
    ports = f"{'th' if rules.proto == 'any' else rules.proto} dport {PORTS}"
    chains = "".join(f"""
        chain {app} {{
            ip daddr {{ {", ".join(prefixes)} }} {ports} accept
        }}""" for app, prefixes in rules.grants.items())
    return f"""
    flush ruleset
    table inet bench {{
        {chains}
        {apps}
        chain judge {{
            {judge}
            drop
        }}
        chain {hook} {{
            type filter hook {hook} priority filter
            ip daddr {{ {", ".join(rules.prefixes)} }} goto judge
        }}
    }}
    """


def for_client(rules, level):
    """An app is the cgroup of its name, level steps below the root."""
    jumps = ", ".join(f'"{app}" : jump {app}' for app in rules.grants)
    return _ruleset(
        rules, "output",
        f"socket cgroupv2 level {level} vmap @apps; meta l4proto tcp reject with tcp reset",
        f"map apps {{ type cgroupsv2 : verdict; elements = {{ {jumps} }}; }}")


def for_gateway(rules, serial):
    """An app is the number in its tag. Only GRANTED sends, so the others take any that is free."""
    granted = packets.number_of(GRANTED)
    numbers = [granted, *(number for number in range(8, 512) if number != granted)]
    jumps = ", ".join(f"{number << 7} : jump {app}" for app, number in zip(rules.grants, numbers))
    return _ruleset(rules, "prerouting",
                    f"ip dscp {(serial & 15) << 2 | 3} ip id & 0xff80 vmap {{ {jumps} }}")

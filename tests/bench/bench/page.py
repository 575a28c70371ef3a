"""Puts figures into docs/performance.md, between its markers, and draws the plot beside it."""

import textwrap

from . import plot, table

BEGIN = "<!-- From here to the next comment, written by tests/bench/run --publish. -->\n"
END = "<!-- End of the figures. -->\n"
# What a reader needs, in this order. The JSON has the rest.
SHOWN = (
    "connect, granted, veth",
    "connect, granted, veth, large policy",
    "connect, granted, veth, beside OpenSnitch",
    "connect, external, veth",
    "connect, external, veth, with protect",
    "connect, loopback, to a listener of no app",
    "connect, granted, loopback",
    "connect, granted, loopback, to a guarded port",
    "empty programs: connect, loopback",
    "connect, a policy with routes against one without",
    "connect, one routing rule of anyone's against none",
    "connect of a direct program, against a policy without routes",
    "UDP send, external, connected, with protect",
    "empty programs: UDP send, connected",
    "bulk TCP, granted, OpenVPN, 1 stream",
    "bulk TCP, external, veth, 1 stream",
    "empty programs: bulk TCP, veth, 1 stream",
    "added to a look-up that teaches an address, large policy",
    "fork and exec, unrelated program",
    "empty programs: fork and exec",
    "policy change, large policy",
    "revoking 50 TCP sockets, until all have woken",
    "added to nmcli connection up",
    "added to nmcli connection up, 8,000 routes",
    "gateway, OpenVPN, 1 stream",
    "empty program: gateway, OpenVPN, 1 stream",
    "gateway, one packet of 1,400 bytes, no VPN",
    "idle daemon, wake-ups in 10 s",
    "idle daemon, memory (PSS)",
    "idle daemon, kernel memory",
    "a tunnel that NetworkManager did not make, wake-ups in 20 s",
    "an unrelated mount and unmount, 20 apps",
    "200 apps with a glob of 4096 files, time",
    "200 apps with a glob of 4096 files, most memory",
    "200 apps with a glob of 4096 files, memory that stays after them",
    "memory gained in 150 rounds of churn",
)


def _machine(facts):
    return textwrap.fill(
        f"Taken on {'a virtual' if facts['virtual'] else 'a'} machine with {facts['cores']} cores "
        f"({facts['cpu']}) at a load of {facts['load']}: {facts['system']}, "
        f"Linux {facts['kernel']}{' with expedited RCU' if facts['rcu_expedited'] else ''}, "
        f"NetworkManager {facts['network_manager']}, nftables {facts['nftables']}.", 100)


def rewrite(path, results):
    if results["profiled"]:
        raise ValueError("a run with --profile disturbs its own figures")
    if results["failures"]:
        raise ValueError(f"these rows failed: {', '.join(results['failures'])}")
    before, _, rest = path.read_text().partition(BEGIN)
    _, found, after = rest.partition(END)
    if not found:
        raise ValueError(f"{path} has lost its markers")
    shown = sorted((figure for figure in results["figures"] if figure["measure"] in SHOWN),
                   key=lambda figure: SHOWN.index(figure["measure"]))
    figures = f"{_machine(results['machine'])}\n\n{table.markdown(shown)}"
    path.with_suffix(".svg").write_text(plot.draw(shown))
    path.write_text(f"{before}{BEGIN}\n{figures}\n\n{END}{after}")

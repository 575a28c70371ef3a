"""Puts figures into docs/performance.md, between its markers, and draws the plot beside it."""

import textwrap

from . import plot, table

BEGIN = "<!-- From here to the next comment, written by tests/bench/run --publish. -->\n"
END = "<!-- End of the figures. -->\n"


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
    figures = f"{_machine(results['machine'])}\n\n{table.markdown(results)}"
    path.with_suffix(".svg").write_text(plot.draw(results["figures"]))
    path.write_text(f"{before}{BEGIN}\n{figures}\n\n{END}{after}")

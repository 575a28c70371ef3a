"""A small policy that would expand to gigabytes is refused before it does."""

import ipaddress

from lab import expect, nm, split

HOSTS = "; ".join(str(ipaddress.ip_address("10.64.0.0") + number) for number in range(20000))
PORTS = " ".join(str(2 * number + 1) for number in range(30000))
KEYS = {"guard": "Corp", "tag": "yes", "set.hosts": HOSTS, "allow.everyone": f"@hosts tcp {PORTS}"}
REFUSAL = "600000000 ports, counted once for each destination, are past the limit of 524288"


def test_hosts_times_ports_is_refused_everywhere_and_other_policies_go_on(lab, tmp_path):
    lab.guard("10.0.0.5 tcp 22")
    file = nm.write_keyfile("big", nm.policy_keyfile("Big", KEYS))
    lab.defer(file.unlink, missing_ok=True)
    nm.nmcli("connection", "load", file)
    lab.sync()
    lab.daemon.power_off()
    lab.daemon.start()
    lab.corp.up()
    assert REFUSAL in "".join(lab.policy_status("Big")["problems"])
    expect.only_granted_gets_in(lab)

    tests = tmp_path / "tests"
    tests.write_text("deny * 10.64.0.1 tcp 1\n")
    for command in (("check", file), ("test", file, tests), ("diff", file, file), ("apply", file)):
        result = lab.procroute(*command, check=False)
        assert REFUSAL in result.stdout + result.stderr, command
    gateway = split.Gateway(lab, "--policy", file).start()
    assert REFUSAL in "".join(gateway.status()["policies"][0]["problems"])

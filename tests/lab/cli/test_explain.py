"""`procroute explain` says what the kernel does, why, and what would change it."""

import json
import random

import pytest

from lab import expect, gateway, probe, shell, terminal
from lab.world import POLICY

pytestmark = pytest.mark.usefixtures("shared_daemon")

HOSTS = ["10.0.0.5", "10.0.0.6", "10.250.0.5", "10.250.1.5", "fd10::5", "fd10:0:0:1::5",
         "172.30.0.5", gateway.INTERNET]
DESTINATIONS = ["vpn", "10.0.0.0/24", "10.0.0.4/31", "10.250.0.0/16", "10.250.1.0/24", "fd10::/48",
                "fd10::/64", "172.30.0.0/16", *HOSTS]
PORTS = [22, 23, 7999, 8000, 8099, 8100]
SERVICES = ["", "tcp", "udp", "icmp", "any 22", "tcp 22 23", "udp 8000-8099", "tcp 8000-8099 22"]


def explain(lab, *arguments, user=probe.USER):
    result = lab.procroute("explain", "--json", *arguments, user=user, check=False)
    answer = json.loads(result.stdout)
    assert result.returncode == (answer["verdict"] == "deny")
    return answer


def random_policy(rng, programs):
    def grants(most):
        return "; ".join(f"{rng.choice(DESTINATIONS)} {rng.choice(SERVICES)}"
                         for _ in range(rng.randint(1, most)))

    keys = {"guard": "Corp", "allow.everyone": grants(1).replace("vpn", "10.0.0.6")}
    keys |= rng.choice([{}, {"protect": "172.30.0.0/16"},
                        {"mode": "observe", "enforce": "10.0.0.0/24; fd10::/64"}])
    for number in range(3):
        keys |= {f"app.a{number}.exe": rng.choice(programs), f"app.a{number}.allow": grants(4)}
        if rng.random() < 0.3:
            keys[f"app.a{number}.user"] = rng.choice([probe.USER, probe.OTHER_USER])
    return keys


def test_it_agrees_with_the_kernel_on_random_policies(lab):
    rng = random.Random(6)
    programs = [lab.granted, lab.stranger, probe.install("third")]
    policy = lab.guard("vpn")
    lab.corp.up()
    running = [program.start() for program in programs]
    verdicts = set()
    for _ in range(6):
        policy.replace(keys := random_policy(rng, programs))
        lab.sync()
        for _ in range(25):
            which, host, port = rng.randrange(3), rng.choice(HOSTS), rng.choice(PORTS)
            # A refused IPv6 ping gets no error, only silence.
            way = rng.choice(["tcp", "udp"] if ":" in host else ["tcp", "udp", "ping"])
            who = rng.choice([("--exe", programs[which]), ("--pid", running[which].pid)])
            answer = explain(lab, *who, host, *(["icmp"] if way == "ping" else [way, port]))
            outcome = running[which].reach(host, port, way)
            assert outcome == ("EPERM" if answer["verdict"] == "deny" else "ok"), (keys, answer)
            if answer["verdict"] == "allow" and answer["internal"]:
                assert answer["grant"], (keys, answer)
            verdicts.add((answer["verdict"], answer["internal"]))
    assert verdicts == {("allow", False), ("allow", True), ("deny", True), ("would-deny", True)}


def test_it_names_the_route_the_app_and_the_grant(lab):
    lab.guard("10.0.0.6 udp; 10.250.0.0/24 tcp 22")
    lab.corp.up()
    answer = explain(lab, "--exe", "granted", "10.250.0.5", "TCP", "ssh")
    assert {"verdict": "allow", "policy": POLICY, "route": "10.250.0.0/16", "through": "tun0",
            "app": "granted", "key": "app.granted.allow", "grant": "10.250.0.0/24 tcp 22",
            "fix": None}.items() <= answer.items()
    assert explain(lab, "--exe", lab.stranger, "10.0.0.53", "udp", 53)["key"] == "dns"
    lab.corp.down()
    lab.sync()
    said = lab.procroute("explain", "--exe", lab.stranger, "10.0.0.5", "icmp").stdout
    assert "was when its VPN was last up" in said


def test_the_command_that_it_offers_works_as_printed(lab):
    lab.guard("10.0.0.6 tcp 22")
    lab.corp.up()
    odd = probe.install("it's $(odd)")
    loose = probe.install("loose", "/tmp")
    for program, reason in ((lab.granted, "no-grant"), (odd, "no-identity"),
                            (loose, "no-identity")):
        answer = explain(lab, "--exe", program, "10.0.0.5", "tcp", 443)
        assert answer["reason"] == reason
        assert answer["fix"] in lab.procroute("explain", "--exe", program, "10.0.0.5", "tcp", 443,
                                              check=False).stdout
        shell.run("bash", "-c", answer["fix"])
        expect.refused(lab, program, "10.0.0.5", 80, control=(program, "10.0.0.5", 443))


def test_it_says_why_a_granted_file_has_no_identity(lab):
    lab.guard("vpn", {"app.granted.user": probe.USER})
    lab.corp.up()
    tainted = probe.Program(lab.granted, env={"LD_LIBRARY_PATH": "/tmp"}).start()
    assert tainted.reach("10.0.0.5", 22) == "EPERM"
    answer = explain(lab, "--pid", tainted.pid, "10.0.0.5", "tcp", 22)
    assert (answer["reason"], answer["fix"]) == ("loader-variable", None)
    answer = explain(lab, "--exe", lab.granted, "--user", probe.OTHER_USER, "10.0.0.5", "icmp")
    assert answer["reason"] == "wrong-user"

    prying = lab.procroute("explain", "--pid", tainted.pid, "10.0.0.5", "icmp",
                           user=probe.OTHER_USER, check=False)
    assert (prying.returncode, prying.stdout) == (1, "")
    for wrong in (("10.0.0.5", "tcp", 22), ("--pid", 1, "10.0.0.0/24", "tcp", 22),
                  ("--pid", 1, "10.0.0.5", "tcp"), ("--pid", 1, "10.0.0.5", "tcp", 70000)):
        assert lab.procroute("explain", *wrong, check=False).returncode == 2


def test_status_counts_each_apps_flows_and_has_colour_only_on_a_terminal(lab):
    lab.guard("10.0.0.5 any 22")
    lab.corp.up()
    for way in ("tcp", "tcp", "udp"):
        expect.allowed(lab.granted, "10.0.0.5", 22, way)
    assert [program.reach("10.0.0.5", 23)
            for program in (lab.granted, lab.stranger, lab.stranger)] == ["EPERM"] * 3
    lab.daemon.kill()
    lab.daemon.start()
    policy = lab.policy_status()
    (app,) = policy["apps"]
    assert (app["allowed"], app["denied"], policy["denied"]) == (3, 1, 2)
    assert "\033[32mguarding" in terminal.output("procroute", "status")
    assert "\033" not in lab.procroute("status").stdout
    assert "that the policy does not list made 2 attempts" in lab.procroute("status").stdout


def test_status_warns_of_what_weakens_this_machine(lab):
    lab.guard("vpn")
    assert not any("docker" in warning for warning in lab.status()["warnings"])
    shell.run("groupadd", "--force", "docker")
    shell.run("gpasswd", "--add", probe.OTHER_USER, "docker")
    lab.defer(shell.run, "gpasswd", "--delete", probe.OTHER_USER, "docker")
    status = lab.status()
    warnings = "\n".join(status["warnings"])
    assert "group docker" in warnings
    assert ("tamper detection" in warnings) != status["tamper_detection"]

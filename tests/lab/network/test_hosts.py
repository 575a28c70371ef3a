"""Host names in grants, against a real dnsmasq behind the VPN.

    laptop  tun0 ═══════ tun0  gw: 10.0.0.53 answers for corp.example
"""

import signal
from pathlib import Path

import pytest

from lab import expect, gateway, names, wait

WIKI = "wiki.corp.example"
RECORDS = Path("/run/lab/records")


class NameServer:
    def __init__(self, lab, ttl):
        RECORDS.write_text(f"10.0.0.5 {WIKI}\nfd10::5 {WIKI}\n")
        self.dnsmasq = names.dnsmasq(lab, "corp", "10.0.0.53", "--local=/corp.example/",
                                     f"--addn-hosts={RECORDS}", f"--local-ttl={ttl}",
                                     "--log-queries", netns=gateway.NETNS)

    def publish(self, text):
        reads = self.dnsmasq.log.count(f"read {RECORDS}")
        RECORDS.write_text(text)
        self.dnsmasq.process.send_signal(signal.SIGHUP)
        wait.until(lambda: self.dnsmasq.log.count(f"read {RECORDS}") > reads, "dnsmasq to reload")


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    return boot_lab(echo_ports=[22, 23, 443])


def addresses(lab):
    return names.looked_up(lab)["hosts"][WIKI]


def after_the_grace(lab):
    """The addresses that are left, or have been given again since."""
    for _ in range(5):
        names.age_addresses(200)
        lab.sync()
    wait.until(lambda: "10.0.0.6" in addresses(lab), "the record to be asked for again")
    return addresses(lab)


@pytest.mark.parametrize("dns", ["auto", "none"])
def test_a_name_grants_its_addresses_without_a_programs_look_up(lab, dns):
    NameServer(lab, ttl=300)
    lab.guard("Wiki.Corp.Example. tcp 22", {"dns": dns})
    lab.corp.up()
    names.looked_up(lab)
    for host, neighbour in (("10.0.0.5", "10.0.0.6"), ("fd10::5", "fd10::6")):
        expect.allowed(lab.granted, host, 22)
        expect.refused(lab, lab.granted, neighbour, 22, control=(lab.granted, host, 22))
        expect.refused(lab, lab.granted, host, 23, control=(lab.granted, host, 22))
    expect.only_granted_gets_in(lab)
    assert addresses(lab) == ["10.0.0.5", "fd10::5"]
    assert lab.policy_status()["problems"] == []


def test_a_changed_record_is_followed_and_an_open_connection_keeps_its_address(lab):
    corp = NameServer(lab, ttl=1)
    lab.guard(f"{WIKI} tcp 22")
    lab.corp.up()
    names.looked_up(lab)
    stream = lab.granted.open("10.0.0.5", 22)

    corp.publish(f"10.0.0.6 {WIKI}\n")
    wait.until(lambda: "10.0.0.6" in addresses(lab), "the new record")
    expect.allowed(lab.granted, "fd10::5", 22)
    wait.until(lambda: after_the_grace(lab) == ["10.0.0.5", "10.0.0.6"], "the unused address to go")
    assert stream.echo() == "ok"
    expect.refused(lab, lab.granted, "fd10::5", 22, control=(lab.granted, "10.0.0.5", 22))

    stream.popen.kill()
    wait.until(lambda: after_the_grace(lab) == ["10.0.0.6"], "the old address to go")
    expect.refused(lab, lab.granted, "10.0.0.5", 22, control=(lab.granted, "10.0.0.6", 22))


def test_a_record_is_asked_for_once_in_its_life_unless_the_app_is_denied(lab):
    corp = NameServer(lab, ttl=300)
    policy = lab.guard(f"{WIKI} tcp 22")
    lab.corp.up()
    names.looked_up(lab)
    policy.set({"allow.everyone": "10.250.0.5 tcp 22"})
    lab.sync()
    assert corp.dnsmasq.log.count(f"query[A] {WIKI}") == 1

    corp.publish(f"10.0.0.6 {WIKI}\n")
    expect.becomes("ok", lab.granted, "10.0.0.6", 22)


def test_a_name_without_an_internal_address_grants_nothing_and_is_reported(lab):
    corp = NameServer(lab, ttl=1)
    corp.publish(f"{gateway.INTERNET} www.corp.example\n")
    hosts = Path("/etc/hosts")
    lab.defer(hosts.write_text, hosts.read_text())
    hosts.write_text(f"10.0.0.5 {WIKI}\n")
    lab.guard(f"{WIKI} tcp 22; www.corp.example; 10.0.0.6 tcp 22")
    lab.corp.up()
    expect.refused(lab, lab.granted, "10.0.0.5", 22, control=(lab.granted, "10.0.0.6", 22))
    missing, public = names.looked_up(lab)["problems"]
    assert WIKI in missing and "does not resolve" in missing
    assert "www.corp.example" in public and "no internal address" in public

    corp.publish(f"10.0.0.5 {WIKI}\n")
    expect.becomes("ok", lab.granted, "10.0.0.5", 22)


def test_a_silent_server_stalls_nothing_and_a_restart_takes_no_address_away(lab):
    corp = NameServer(lab, ttl=300)
    lab.guard(f"{WIKI} tcp 22; 10.0.0.6 tcp 22")
    lab.corp.up()
    names.looked_up(lab)
    stream = lab.granted.open("10.0.0.5", 22)
    corp.dnsmasq.freeze()

    lab.daemon.kill()
    lab.daemon.start()
    assert stream.echo() == "ok"
    lab.sync()
    assert "does not resolve" in names.looked_up(lab)["problems"][0]
    for _ in range(7):
        names.age_addresses(200)
        lab.sync()
    assert stream.echo() == "ok"
    expect.allowed(lab.granted, "fd10::5", 22)


def many_names(count):
    return "; ".join(f"n{number}.corp.example tcp 22" for number in range(count))


def test_no_change_waits_for_a_silent_server(lab):
    NameServer(lab, ttl=300).dnsmasq.freeze()
    lab.guard(f"10.0.0.5 tcp 22; 10.0.0.6 tcp 22; {many_names(1000)}")
    lab.corp.up()
    stream = lab.granted.open("10.0.0.6", 22)
    stream.tell("receive")
    lab.procroute("revoke", "Corp", "granted", "10.0.0.6", "tcp", 22)
    assert stream.answer() == "ECONNABORTED"
    granting = lab.procroute("allow", "Corp", "granted", WIKI, "tcp", 22)
    assert "is being looked up" in granting.stdout + granting.stderr
    assert lab.policy_status()["resolving"]


def test_a_denial_has_only_a_few_names_asked_for_early(lab):
    corp = NameServer(lab, ttl=3600)
    corp.publish("".join(f"10.0.0.5 n{number}.corp.example\n" for number in range(200)))
    policy = lab.guard(many_names(200))
    lab.corp.up()
    names.looked_up(lab)
    asked = corp.dnsmasq.log.count("query[A]")
    assert lab.granted.reach("10.0.0.6", 22) == "EPERM"
    wait.until(lambda: corp.dnsmasq.log.count("query[A]") > asked, "the early look-ups")
    # Whatever else was due is asked for before a name that is added now.
    corp.publish(f"10.0.0.5 {WIKI}\n")
    policy.set({"allow.everyone": f"{WIKI} tcp 22"})
    lab.sync()
    assert addresses(lab) == ["10.0.0.5"]
    # Eight, and on a busy machine their retries.
    assert corp.dnsmasq.log.count("query[A] n") - asked <= 16


def test_an_answer_too_long_for_udp_comes_over_tcp(lab):
    corp = NameServer(lab, ttl=300)
    corp.publish("".join(f"fd10::{number:x} {WIKI}\n" for number in range(1, 61)))
    lab.guard(f"{WIKI} tcp 22")
    over_tcp = lab.count("10.0.0.53", "tcp", 53, iface=gateway.TUNNEL)
    lab.corp.up()
    assert (len(addresses(lab)), over_tcp.packets > 0) == (60, True)

"""The DNS servers that systemd-resolved has for a tunnel that NetworkManager did not make.

    laptop, with systemd-resolved  tailscale0 ═══════ site 20: DNS on 10.20.0.53, fd20::53
"""

from pathlib import Path

import pytest

from lab import names, shell, usage, vpns, wait
from lab import resolved as systemd_resolved
from lab.checks import app_keys, only_granted_gets_in
from lab.sites import Site

DEVICE = "tailscale0"
SERVER, SERVER6 = "10.20.0.53", "fd20::53"
NAME = "wiki.corp.example"


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    systemd_resolved.install()
    return boot_lab(echo_ports=[22])


@pytest.fixture
def site(lab):
    site = Site(lab, 20)
    site.add_hosts(SERVER, SERVER6)
    names.dnsmasq(lab, "site", f"{SERVER},{SERVER6}", f"--host-record={NAME},{site.host}",
                  "--local=/corp.example/", netns=site.netns)
    vpns.OpenVpn(site, "Partner").delete()
    return site


@pytest.fixture(autouse=True)
def resolved(lab):
    return systemd_resolved.start(lab)


def connect(lab, site, allow="vpn tcp 22", **keys):
    lab.policy({"guard-interface": DEVICE, **app_keys(lab.granted, allow), **keys})
    vpns.in_terminal(lab, site.address, "--dev", DEVICE, "--dev-type", "tun")
    lab.sync()


def set_server(device, server):
    shell.run("resolvectl", "dns", device, server)
    shell.run("resolvectl", "domain", device, "~corp.example")


def resolve():
    shell.run("resolvectl", "flush-caches")
    return names.resolve(NAME, env={"RES_OPTIONS": "timeout:1 attempts:1"})


@pytest.mark.parametrize("server", [SERVER, SERVER6])
def test_the_devices_server_opens_to_the_resolver_alone(lab, site, server):
    connect(lab, site)
    set_server(DEVICE, server)
    wait.until(lambda: resolve() == site.host, "the daemon to notice the server by itself")

    leaks = site.count(server, port=53, match="th sport 2000")
    for way in ("udp", "tcp"):
        assert lab.stranger.reach(server, 53, way, source=2000) == "EPERM"
    only_granted_gets_in(lab, site, server)
    assert leaks.packets == 0


def test_a_sleeping_daemon_hears_of_a_server(lab, site):
    connect(lab, site)
    # Longer than the pause between two looks.
    wait.until(lambda: usage.wakeups(lab.daemon.process.pid, 7) == 0, "the daemon to sleep", 40)
    epoch = lab.epoch()
    set_server(DEVICE, SERVER)
    # Not with a question, since its denial would bring a look too.
    wait.until(lambda: lab.epoch() > epoch, "new rows")
    assert resolve() == site.host


def test_a_host_name_in_a_grant_is_looked_up_there(lab, site):
    connect(lab, site, f"{NAME} tcp 22")
    set_server(DEVICE, SERVER)
    wait.until(lambda: lab.granted.reach(site.host, 22) == "ok", "the name to be granted")
    only_granted_gets_in(lab, site, site.host)


def test_a_wildcard_learns_from_what_the_resolver_is_told(lab, site):
    connect(lab, site, "*.corp.example tcp 22")
    set_server(DEVICE, SERVER)
    lab.sync()
    assert lab.granted.reach(site.host, 22) == "EPERM"
    assert resolve() == site.host
    only_granted_gets_in(lab, site, site.host)


def test_a_server_that_moves_to_another_device_is_closed_again(lab, site):
    # Without a local resolver in resolv.conf, the server is open to every program.
    names.use_resolvers(lab, "192.0.2.1")
    connect(lab, site)
    set_server(DEVICE, SERVER)
    lab.sync()
    assert names.ask(SERVER, 53, NAME) == site.host

    shell.run("resolvectl", "revert", DEVICE)
    set_server("eth0", SERVER)
    lab.sync()
    leaks = site.count(SERVER, port=53)
    assert lab.stranger.reach(SERVER, 53, "udp") == "EPERM"
    assert lab.granted.reach(SERVER, 22) == "ok"
    assert leaks.packets == 0


def test_it_is_a_resolver_even_without_a_port_and_its_llmnr_leaves_no_record(lab, site, resolved):
    settings = Path("/etc/systemd/resolved.conf.d/lab.conf")
    settings.parent.mkdir(parents=True, exist_ok=True)
    settings.write_text("[Resolve]\nDNSStubListener=no\nLLMNR=yes\n")
    lab.defer(settings.unlink)
    connect(lab, site)
    resolved.stop()
    resolved.start()
    set_server(DEVICE, SERVER)
    shell.run("resolvectl", "llmnr", DEVICE, "yes")
    lab.sync()
    leaks = site.count(port=5355)
    assert not shell.succeeds("resolvectl", "query", "-4", "-p", "llmnr", "-i", DEVICE, "printer")
    assert site.host in shell.output("resolvectl", "query", "-4", NAME)
    assert (leaks.packets, lab.log(port=5355)) == (0, [])

"""Switching on a policy whose VPN root cannot start: it needs a password, is private, or is one
of several.

    laptop ═══ Corp ══════════════════════ gw:      10.0.0.5
           ═══ Partner, with a password ══ site 20: 10.20.0.5
"""

import re
import shlex

import pytest

from lab import bus, editor, nm, openvpn, probe, sealed, shell, vpns, wait, world
from lab.checks import app_keys, only_granted_gets_in
from lab.sites import Site

pytestmark = pytest.mark.usefixtures("shared_daemon")

PROMPT = "(vpn.secrets.password)"


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    editor.let_alice_edit()
    return boot_lab(echo_ports=[22, 23])


@pytest.fixture
def site(lab):
    return Site(lab, 20)


@pytest.fixture
def partner(site):
    return vpns.OpenVpnWithPassword(site, "Partner")


@pytest.fixture
def policy(lab, partner):
    return lab.policy({"guard": "Partner", **app_keys(lab.granted, "vpn tcp 22")})


@pytest.fixture
def agent(lab):
    """Alice's secret agent, as her desktop would run one."""
    registered = lab.network_manager.log.count("agent registered")
    terminal = sealed.Terminal(lab, "nmcli", "agent", "secret")
    wait.until(lambda: lab.network_manager.log.count("agent registered") > registered, "the agent")
    return terminal


def switch_on(profile):
    """As alice's desktop does: by a call that brings no secret agent of its own."""
    rows = nm.nmcli("--get-values", "UUID,DBUS-PATH", "connection", "show").splitlines()
    shell.run("dbus-send", "--system", "--print-reply", "--dest=org.freedesktop.NetworkManager",
              "/org/freedesktop/NetworkManager",
              "org.freedesktop.NetworkManager.ActivateConnection",
              f"objpath:{dict(row.split(':') for row in rows)[profile.uuid]}", "objpath:/",
              "objpath:/", user=probe.USER)


def nmcli_up(profile, *options, user=probe.USER):
    return shell.run("nmcli", *options, "connection", "up", profile.uuid, user=user, check=False)


def wait_until_off(*profiles):
    wait.until(lambda: not any(profile.get("GENERAL.STATE") for profile in profiles),
               "the profiles to become inactive")


def last_use(profile):
    return int(profile.get("connection.timestamp"))


def test_switching_the_policy_on_asks_its_user_for_the_password(lab, site, partner, policy, agent):
    stored = policy.get("vpn.data")
    terminal = sealed.Terminal(lab, "nmcli", "connection", "up", policy.uuid)
    agent.expect("'Partner'").expect(PROMPT).type(f"{partner.PASSWORD}\n")
    terminal.expect("successfully activated")
    assert (partner.active, policy.active) == (True, True)
    only_granted_gets_in(lab, site, site.host)
    assert policy.get("vpn.data") == stored
    assert not any(partner.PASSWORD in path.read_text() for path in nm.KEYFILES.iterdir())


@pytest.mark.parametrize("options", [(), ("--ask",)], ids=["plain", "ask"])
def test_with_nobody_to_ask_nmcli_prints_a_command_that_works(lab, site, partner, policy, options):
    result = nmcli_up(policy, *options)
    assert result.returncode != 0
    assert "“Partner” did not come up" in result.stderr and "No valid secrets" in result.stderr
    wait_until_off(partner, policy)

    terminal = sealed.Terminal(lab, *shlex.split(re.search("nmcli --ask .*", result.stderr)[0]))
    terminal.expect(PROMPT).type(f"{partner.PASSWORD}\n").expect("successfully activated")
    wait.until(lambda: policy.active, "the policy to follow its VPN")
    only_granted_gets_in(lab, site, site.host)


def test_with_no_agent_at_all_the_policy_goes_off_again(lab, partner, policy):
    switch_on(policy)
    wait.until(lambda: re.search(f"{policy.uuid}.*No agents", lab.network_manager.log),
               "NetworkManager to look for an agent")
    wait_until_off(partner, policy)


def test_a_stored_password_needs_nobody(partner, policy):
    partner.set({"password-flags": 0})
    partner.modify("vpn.secrets", f"password={partner.PASSWORD}")
    switch_on(policy)
    wait.until(lambda: policy.active, "the policy to become active")
    assert partner.active


def test_a_desktops_switch_connects_the_vpn_whichever_way_it_last_went_down(partner, policy, agent):
    """GNOME's takes the latest connection.timestamp. That counts seconds, and a policy goes down
    with its VPN, so either may win."""
    def connect(profile):
        switch_on(profile)
        agent.expect("'Partner'").expect(PROMPT).type(f"{partner.PASSWORD}\n")
        wait.until(lambda: partner.active and policy.active, "the VPN and its policy")

    connect(partner)
    for switched_off in ([partner], [policy], [partner, policy]):
        nm.nmcli("connection", "down", *(profile.uuid for profile in switched_off), check=False)
        wait_until_off(partner, policy)
        wait.until(lambda: not world.tunnels(), "the tunnel to close")
        connect(max(policy, partner, key=last_use))


@pytest.mark.parametrize("guard", ["*", "Corp; Other"])
def test_of_several_vpns_the_last_used_comes_up(lab, guard):
    other = nm.add_vpn("Other", "openvpn", openvpn.client_data(), *world.SPLIT_TUNNEL)
    policy = lab.policy({"guard": guard})
    other.up()
    other.down()
    wait_until_off(other, policy)
    assert nmcli_up(policy).returncode == 0
    assert (other.active, lab.corp.active) == (True, False)


def test_a_private_vpn_comes_up_for_its_owner_alone(lab):
    policy = lab.guard("vpn tcp 22")
    lab.corp.modify("connection.permissions", "user:root")
    lab.sync()
    assert "private to another user" in nmcli_up(policy).stderr
    wait_until_off(policy)
    assert not world.tunnels()
    assert nmcli_up(policy, user="root").returncode == 0
    only_granted_gets_in(lab, lab, "10.0.0.5")


def test_another_failure_is_not_reported_as_a_crash(lab):
    policy = lab.guard("vpn tcp 22")
    lab.corp.set({"ca": "/run/lab/absent.crt"})
    for _ in range(5):
        assert "activation failed: Unknown reason" in nmcli_up(policy).stderr
        wait_until_off(lab.corp, policy)


def test_the_service_ends_with_a_networkmanager_that_never_came_to_call_it(lab):
    name = f"{nm.POLICY_TYPE}.Connection_900"
    service = bus.BusService("service", name, nm.policy_service(), "--bus-name", name).start()
    lab.defer(service.kill)
    lab.network_manager.kill()
    wait.until(lambda: not service.running, "the service to end")
    assert service.process.returncode == 0

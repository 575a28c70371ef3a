"""The policy profile as a switch: it shows whether its VPN is up and guarded.

    laptop  eth0 ─────── wan   gw: 172.30.0.5
            tun0 ═══════ tun0      10.0.0.5
"""

import pytest

from lab import expect, shell, wait, world

pytestmark = pytest.mark.usefixtures("shared_daemon")

GRANT = "vpn tcp 22"


def routes():
    return [sorted(shell.output("ip", family, "route", "show", "table", "all").splitlines())
            for family in ("-4", "-6")]


def test_the_policy_is_active_while_its_vpn_is_up(lab):
    policy = lab.guard(GRANT)
    assert not policy.active
    for _ in range(2):
        lab.corp.up()
        wait.until(lambda: policy.active, "the policy to become active")
        lab.corp.down()
        wait.until(lambda: not policy.get("GENERAL.STATE"), "the policy to become inactive")
    assert not lab.corp.active


def test_switching_the_policy_on_and_off_takes_the_vpn_with_it(lab):
    policy = lab.guard(GRANT)
    policy.up()
    assert lab.corp.active
    expect.only_granted_gets_in(lab)

    policy.down()
    wait.until(lambda: not world.tunnels(), "the VPN to go down")
    assert not lab.corp.active


def test_switching_the_policy_off_lifts_no_enforcement(lab):
    policy = lab.guard(GRANT, {"protect": "172.30.0.0/16"})
    policy.up()
    policy.down()
    wait.until(lambda: not world.tunnels(), "the VPN to go down")
    lab.sync()
    expect.only_granted_gets_in(lab, "172.30.0.5")
    lab.corp.up()
    expect.only_granted_gets_in(lab)


def test_the_policy_does_not_come_on_when_its_vpn_cannot(lab):
    policy = lab.guard(GRANT)
    lab.corp.set({"ca": "/run/lab/absent.crt"})
    result = shell.run("nmcli", "connection", "up", policy.uuid, check=False, seconds=100)
    assert result.returncode != 0
    assert not policy.active


def test_an_active_policy_adds_no_route_and_no_dns_setting(lab):
    lab.corp.up()
    wait.until(lambda: any("local fe80" in route and lab.tunnel in route for route in routes()[1]),
               "the tunnel's link-local address")
    before = routes()
    policy = lab.guard(GRANT)
    wait.until(lambda: policy.active, "the policy to become active")
    assert routes() == before
    assert policy.get("IP4.DNS,IP6.DNS") in ("", lab.lan.get("IP4.DNS,IP6.DNS"))


def test_the_vpn_stays_up_through_edits_daemon_restarts_and_the_policys_deletion(lab):
    policy = lab.guard(GRANT)
    policy.up()
    stream = lab.granted.open("10.0.0.5", 22)

    policy.set({"dns": "none"})
    lab.daemon.kill()
    lab.daemon.start()
    lab.sync()
    wait.until(lambda: policy.active, "the policy to be active")
    assert stream.echo() == "ok"

    policy.delete()
    expect.becomes("ok", lab.stranger, "10.0.0.5", 22)
    lab.sync()
    assert lab.corp.active
    assert stream.echo() == "ok"


@pytest.mark.parametrize("guard", ["*", "Corp"])
def test_switching_the_policy_on_starts_no_other_users_vpn(lab, guard):
    policy = lab.policy({"guard": guard})
    lab.corp.modify("connection.permissions", "user:alice")
    lab.sync()
    assert not shell.succeeds("nmcli", "connection", "up", policy.uuid)
    assert not world.tunnels()
    lab.corp.modify("connection.permissions", "")
    wait.until(lambda: not policy.get("GENERAL.STATE"), "the policy to become inactive")
    policy.up()
    assert lab.corp.active

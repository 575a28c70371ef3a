"""A reconnect is followed, although NetworkManager's dispatcher says nothing of it.

    laptop  eth0 ─────── wan   gw
            tun0 ═══════ tun0      pushed at first: 10.0.0.0/24, 10.250.0.0/16
                                   after the restart: 10.0.0.0/24, 172.30.0.0/16
"""

from lab import expect, gateway, shell, wait

NEW_PUSHES = ("route 10.0.0.0 255.255.255.0", "route 172.30.0.0 255.255.0.0")


def test_a_server_restart_that_pushes_other_routes_is_followed(lab):
    lab.guard("vpn tcp 22")
    lab.corp.up()
    expect.only_granted_gets_in(lab, "10.250.0.5")
    expect.allowed(lab.stranger, "172.30.0.5", 22)
    before = lab.epoch()

    lab.server.restart(NEW_PUSHES)

    wait.until(lambda: "tun" in shell.output("ip", "route", "get", "172.30.0.5"),
               "the new route", seconds=60)
    expect.becomes("EPERM", lab.stranger, "172.30.0.5", 22)
    expect.becomes("ok", lab.stranger, "10.250.0.5", 22)
    tunnelled = lab.count("172.30.0.5", iface=gateway.TUNNEL)
    expect.becomes("ok", lab.granted, "172.30.0.5", 22)
    expect.only_granted_gets_in(lab, "172.30.0.5")
    assert tunnelled.packets > 0
    status = lab.policy_status()
    assert "172.30.0.0/16" in status["internal"] and "10.250.0.0/16" not in status["internal"]
    assert status["epoch"] > before


def test_the_epoch_never_repeats(lab):
    def change(port):
        policy.set({"app.granted.allow": f"vpn tcp {port}"})
        lab.sync()
        epochs.append(lab.epoch())

    policy = lab.guard("vpn tcp 22")
    epochs = [lab.epoch()]
    for port, end in enumerate((lab.daemon.stop, lab.daemon.kill, lab.daemon.power_off), 9000):
        end()
        lab.daemon.start()
        change(port)
    lab.procroute("off")
    lab.procroute("on")
    change(9100)
    policy.delete()
    lab.sync()
    policy = lab.guard("vpn tcp 22")
    change(9101)

    assert epochs == sorted(set(epochs))

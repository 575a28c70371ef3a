"""What must hold whatever someone does with tc, on any kernel."""

from . import gateway, packets, shell, wait

HOST = "10.0.0.5"


def tc(command, netns=None):
    return shell.output("tc", *command.split(), netns=netns)


def has_our_qdisc(device, netns=None):
    return "clsact" in tc(f"qdisc show dev {device}", netns)


def container_stays_out(lab, box):
    lab.sync()
    leaks = lab.count(HOST, "udp", 443)
    assert box.inside(lab.stranger).send_once(HOST, 443, "udp") == "ok"
    assert box.inside(lab.stranger).reach(gateway.INTERNET, 443) == "ok"
    assert (lab.granted.reach(HOST, 22), leaks.packets) == ("ok", 0)


def survives_its_qdisc(lab, box):
    """The qdisc is deleted, and then an ingress qdisc takes its place."""
    device, needs_qdisc = lab.tunnel, has_our_qdisc(lab.tunnel)
    if not needs_qdisc:
        tc(f"qdisc add dev {device} clsact")
    tc(f"qdisc del dev {device} clsact")
    wait.until(lambda: has_our_qdisc(device) == needs_qdisc, "the repair")
    container_stays_out(lab, box)
    assert ("was removed" in lab.daemon.log) == needs_qdisc

    lab.daemon.freeze()
    if needs_qdisc:
        tc(f"qdisc del dev {device} clsact")
    tc(f"qdisc add dev {device} ingress")
    # As the daemon leaves it, if it was attaching its filter for DNS answers at that moment.
    shell.run("tc",
              *f"filter replace dev {device} ingress protocol all prio 6 handle 0x7072 bpf".split(),
              "bytecode", "1,6 0 0 0")
    lab.daemon.thaw()
    container_stays_out(lab, box)
    assert lab.warnings() == []


def leaves_a_new_tap_alone(lab):
    shell.ip("tuntap add vnet0 mode tap", "link set vnet0 up")
    lab.defer(shell.ip, "link delete vnet0")
    lab.sync()
    tc("qdisc add dev vnet0 ingress")
    lab.defer(packets.Tun("tun7").close)
    lab.sync()
    shell.ip("address add 192.168.77.2/24 dev tun7")
    lab.sync()
    assert not has_our_qdisc("tun7")
    assert "ingress" in tc("qdisc show dev vnet0")

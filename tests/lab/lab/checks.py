"""Assertions that many network tests share."""

from . import gateway, probe


def app_keys(program, allow, name="granted"):
    return {f"app.{name}.exe": program, f"app.{name}.allow": allow}


def only_granted_gets_in(lab, far_end, host, program=None):
    """Given a grant of TCP port 22: it works, and neither the next port nor a stranger does.

    far_end is the Lab or a Site: whichever holds the host.
    """
    program = program or lab.granted
    leaks = far_end.count(host, port=23)
    outcomes = [lab.stranger.reach(host, 22), lab.stranger.reach(host, 23),
                lab.stranger.reach(host, 23, "udp"), program.reach(host, 23),
                program.reach(host, 22)]
    assert outcomes == ["EPERM"] * 4 + ["ok"], f"{host} gave {outcomes}"
    assert leaks.packets == 0, f"{leaks.packets} packets reached {host}"


def a_listener_that_connects_is_a_client(lab):
    """Its `accept` lets it send nothing of its own, and its `allow` counts.

    Returns False if the kernel itself lets no former listener connect, as newer ones do not.
    """
    def turn_client(caller, own_address, own_port, host, port):
        process = lab.granted.start().do("listen", port=own_port)
        caller.open(own_address, own_port)
        return process.ask("turn-client", host=host, port=port)

    lab.stranger.serve(7999)
    natively = turn_client(lab.stranger, "127.0.0.1", 8000, "127.0.0.1", 7999)
    assert natively in ("ok", "EINVAL")

    lab.guard("10.0.0.6 tcp 443", {"app.granted.accept": "vpn tcp 8001-8002"})
    lab.corp.up()
    peer, laptop = probe.install("peer", netns=gateway.NETNS), lab.tunnel_addresses[0]
    leaks = lab.count("10.0.0.5")
    assert turn_client(peer, laptop, 8001, "10.0.0.5", 443) == "EPERM"
    assert turn_client(peer, laptop, 8002, "10.0.0.6", 443) == natively
    assert (lab.granted.reach("10.0.0.6", 443), leaks.packets) == ("ok", 0)
    return natively == "ok"

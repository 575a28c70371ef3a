"""Assertions that many network tests share."""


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

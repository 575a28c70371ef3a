"""`bridge`: the containers behind one bridge are an app.

    one 172.21.0.2 ─── br-staging ─┐
                                   ├─ laptop (masquerades)  tun0 ═══════ tun0  gw: 10.0.0.5
    two 172.22.0.2 ─── br-other ───┘
"""

import json
import os
import shlex

import pytest

from lab import apps, packets, shell, sites, wait
from lab.apps import HOST
from lab.sites import behind_bridge as behind


@pytest.fixture
def lab(lab):
    sites.forward_bridges(lab)
    lab.guard("vpn tcp 22")
    lab.corp.up()
    return lab


def stays_out(lab, program, port):
    """Returns the audit record, which shows that the packet got as far as the tunnel."""
    leaks = lab.count(HOST, "udp", port)
    assert program.send_once(HOST, port, "udp") == "ok"
    record = wait.until(lambda: lab.log(verdict="deny", port=port), "the audit record")[0]
    apps.allowed(lab.granted)
    assert leaks.packets == 0
    return record


def explain(lab, bridge, port):
    return json.loads(lab.procroute("explain", "--json", f"bridge:{bridge}", f"{HOST}:{port}",
                                    check=False).stdout)


def test_a_grant_is_for_its_bridge_alone_until_it_is_revoked(lab):
    one, two = behind(lab, "br-staging", 21), behind(lab, "br-other", 22)
    lab.procroute(*shlex.split(explain(lab, "br-staging", 443)["fix"])[1:])
    lab.procroute("allow", "--bridge", "Corp", "br-staging", f"{HOST} udp 9001-9009; fd10::5")
    lab.procroute("allow", "--forwarded", "Corp", f"{HOST}:80")
    assert [one.reach(HOST, 443), one.reach("fd10::5", 443)] == ["ok", "ok"]
    assert [one.reach(HOST, 80), two.reach(HOST, 80)] == ["ok", "ok"]
    assert lab.stranger.reach(HOST, 443) == "EPERM"
    refusal = stays_out(lab, one, 9000)
    assert (refusal["app"], refusal["reason"]) == ("br-staging", "no-grant")
    assert stays_out(lab, two, 9001)["reason"] == "forwarded"
    assert [explain(lab, "br-staging", port)["key"] for port in (443, 80, 23)] == [
        "app.br-staging.allow", "allow.forwarded", None]
    assert "bridge:br-staging" in lab.procroute("status").stdout

    # The other container takes the granted one's address.
    sites.sysctl("net.ipv4.conf.all.rp_filter=0", "net.ipv4.conf.br-other.rp_filter=0")
    shell.ip("address add 172.21.0.2/32 dev uplink",
             f"route add {HOST} via 172.22.0.1 src 172.21.0.2", netns="box22")
    stays_out(lab, two, 9002)

    lab.procroute("revoke", "Corp", "br-staging")
    stays_out(lab, one, 9003)


def test_a_glob_takes_in_later_bridges_but_none_that_a_user_could_reach_into(lab):
    lab.procroute("allow", "--bridge", "Corp", "br-ci*", HOST)
    box = behind(lab, "br-ci1", 21)
    assert box.reach(HOST, 443) == "ok"
    stays_out(lab, behind(lab, "br-ci2", 22, "veth"), 9000)
    assert "is not a bridge" in lab.procroute("allow", "--bridge", "Corp", "br-ci2", HOST,
                                              check=False).stderr
    # The kinds of port that NetworkManager would make for a user.
    for port, making in enumerate(("tuntap add br-mine mode tap",
                                   "link add br-mine type veth peer name br-mine2",
                                   "link add br-mine type vxlan id 7 dstport 4789"), 9001):
        shell.ip(making, "link set br-mine master br-ci1")
        lab.sync()
        assert any("br-mine" in text for text in lab.warnings())
        assert lab.procroute("allow", "--bridge", "Corp", "br-ci1", HOST, check=False).returncode
        stays_out(lab, box, port)
        shell.ip("link delete br-mine")

    tap = packets.Tun("br-vm", tap=True)
    lab.defer(tap.close)
    shell.ip("link set br-vm master br-ci1")
    lab.sync()
    assert (box.reach(HOST, 443), lab.warnings()) == ("ok", [])
    shell.ip("link delete br-ci1")
    assert behind(lab, "br-ci1", 23).reach(HOST, 443) == "ok"


def test_a_network_is_stored_as_its_bridge(lab):
    """Podman is the real one. The others answer as their manuals say."""
    folder = apps.directory(lab)
    networks = {"web": {"Id": "0123456789abcdef", "Driver": "bridge", "Options": {}},
                "both": {"Id": "1", "Driver": "bridge",
                         "Options": {"com.docker.network.bridge.name": "chosen0"}}}
    for name, network in networks.items():
        (folder / f"docker-{name}").write_text(json.dumps([network]))
    for name in ("default", "both"):
        (folder / f"virsh-{name}").write_text("<network><bridge name='virbr0' stp='on'/></network>")
    for tool in ("docker", "virsh"):
        apps.write(folder / tool, '#!/bin/sh\nfor last; do :; done\ncat "$0-$last"\n')
    # Podman's usual storage does not work on the lab's overlay.
    storage = apps.write(folder / "storage.conf", f'[storage]\ndriver="vfs"\n'
                         f'graphroot="{folder}/images"\nrunroot="{folder}/run"\n')
    env = {"PATH": f"{folder}:{os.environ['PATH']}", "CONTAINERS_STORAGE_CONF": str(storage)}
    shell.run("podman", "network", "create", "pods", env=env)
    lab.defer(shell.run, "podman", "network", "rm", "pods", env=env)
    pods = shell.output("podman", "network", "inspect", "--format={{.NetworkInterface}}", "pods",
                        env=env)

    def allow(name):
        return lab.procroute("allow", "--bridge", "Corp", name, HOST, check=False, env=env)

    stored = {"web": "br-0123456789ab", "default": "virbr0", "pods": pods, "later0": "later0"}
    for name in stored:
        assert allow(name).returncode == 0
    assert "chosen0, virbr0" in allow("both").stderr
    assert {app["name"]: app["bridge"][0] for app in lab.policy_status()["apps"]
            if app["bridge"]} == stored


def test_a_file_is_tested_compared_and_checked(bare_lab):
    def write(name, keys):
        return apps.write(folder / f"{name}.nmconnection",
                          "[connection]\nid=Work\nuuid=5d3a8f0e-7c1b-4e2a-9f64-0b8d2c7a1e35\n"
                          "type=vpn\n[vpn]\nservice-type=org.freedesktop.NetworkManager.procroute\n"
                          f"guard=Corp\nallow.everyone=10.0.0.7\nallow.forwarded=10.0.0.6\n{keys}")

    lab = bare_lab
    folder = apps.directory(lab)
    wide = write("wide", f"app.ci.bridge=br-ci*\napp.ci.allow={HOST}\n")
    narrow = write("narrow", "")
    lab.procroute("allow", "--bridge", narrow, "br-ci1", f"{HOST}; 10.0.0.6")
    lab.procroute("test", wide, apps.write(folder / "tests", f"""
        allow ci {HOST}
        allow bridge:br-ci7 {HOST}
        allow bridge:br-ci7 10.0.0.6
        deny ci 10.0.0.7
        deny bridge:br-x {HOST}
        deny allow.forwarded {HOST}
        deny /usr/bin/ssh {HOST}
        """))
    changes = lab.procroute("diff", narrow, wide, check=False).stdout
    assert "bridge:br-ci*" in changes and "bridge:br-ci1" not in changes
    mixed = write("mixed", f"app.ci.bridge=br0\napp.ci.user=root\napp.ci.allow={HOST}\n")
    assert "app.ci.user: does not go with bridge" in lab.procroute("check", mixed,
                                                                   check=False).stderr

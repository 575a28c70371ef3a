"""Who counts as an app with route=vpn: in a doubt everyone, and whatever its kind.

The VPN is down unless a test says otherwise, so a program on the route gets EPERM.
"""

import os
import shutil
import signal
from pathlib import Path

import pytest

from lab import (apps, gateway, isolated, names, packages, probe, resolved, routes, sealed, shell,
                 wait, work)
from lab.cgroups import Cgroup
from lab.gateway import INTERNET
from lab.routes import Uplink, way_of
from lab.service import Service

pytestmark = pytest.mark.usefixtures("shared_daemon")

# Seeds or fetches one file. libtorrent binds a socket to each interface.
TORRENT = """#!/usr/bin/python3
import libtorrent, sys, time
folder, peer = sys.argv[1:]
session = libtorrent.session({"listen_interfaces": "0.0.0.0:6881,[::]:6881", "enable_dht": True,
                              "dht_bootstrap_nodes": "198.51.100.5:6881", "enable_upnp": False,
                              "enable_natpmp": False, "min_reconnect_time": 1,
                              "max_failcount": 1000, "peer_connect_timeout": 2})
torrent = session.add_torrent({"ti": libtorrent.torrent_info("/run/lab/file.torrent"),
                               "save_path": folder})
print("started", flush=True)
while not torrent.status().is_seeding:
    torrent.connect_peer((peer, 6881))
    torrent.force_reannounce()
    time.sleep(0.5)
print("complete", flush=True)
time.sleep(3600)
"""

MAKE_TORRENT = """
import libtorrent
files = libtorrent.file_storage()
libtorrent.add_files(files, "/run/lab/seed/file")
torrent = libtorrent.create_torrent(files)
torrent.add_tracker("udp://198.51.100.5:6969")
torrent.add_tracker("udp://[2001:db8:5::5]:6969")
torrent.add_tracker("http://where.example/announce")
libtorrent.set_piece_hashes(torrent, "/run/lab/seed")
open("/run/lab/file.torrent", "wb").write(libtorrent.bencode(torrent.generate()))
"""


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    resolved.install()
    return boot_lab(echo_ports=[22, 80, 443, 444])


def route(lab, *arguments):
    return lab.procroute("route", *arguments)


def outcomes(*programs):
    return [program.reach(INTERNET, 443) for program in programs]


def run_service(lab, name, *argv, ready, **options):
    service = Service(name, *argv, **options)
    lab.defer(service.kill)
    return service.start(lambda: ready in service.log)


def test_no_doubt_about_a_program_sends_it_direct(lab):
    home = apps.directory(lab, apps.HOME, probe.USER)
    own = probe.Program(apps.write(home / "own", Path(lab.granted.path).read_bytes(), probe.USER))
    script = apps.write(home / "sync.sh", f'#!/bin/sh\n{lab.stranger} "$@"\nexit\n', probe.USER)
    shells_child = apps.start("sh", "-c", '"$@"; exit', "sh", script)
    running = lab.granted.start()
    orphan = lab.granted.start().do("fork")
    for program in (lab.granted, own, script):
        assert route(lab, "Corp", program).stderr == ""
    assert lab.policy_status()["problems"] == []
    uplink = Uplink(lab)
    assert outcomes(running, orphan, shells_child) == ["EPERM"] * 3

    library = str(apps.plugin(home / "plugin.so", probe.USER))
    os.link(own.path, home / "linked")
    lab.sync()
    for process in (running, orphan):
        process.do("exec", text=lab.stranger)
    doubtful = [running, orphan, own, probe.Program(home / "linked"),
                probe.Program(lab.granted, env={"LD_PRELOAD": library}),
                probe.Command("unshare", "--user", lab.granted),
                probe.Command("/lib64/ld-linux-x86-64.so.2", lab.granted),
                probe.Command("strace", "-o", "/dev/null", "-f", script),
                probe.Command("./sync.sh", cwd=home), probe.Command("sh", "sync.sh", cwd=home),
                probe.Command("bash", "-o", "noglob", script)]
    assert outcomes(*doubtful) == ["EPERM"] * len(doubtful)

    lab.daemon.freeze()
    upgraded = probe.install("granted")
    apps.write(own.path, Path(upgraded.path).read_bytes() + b"2", probe.USER)
    assert outcomes(upgraded, own) == ["EPERM"] * 2
    lab.daemon.thaw()
    uplink.assert_silent()
    assert way_of(lab, lab.stranger) == "uplink"
    route(lab, "--remove", "Corp", "granted")
    assert outcomes(running, orphan, upgraded, own) == ["ok"] * 3 + ["EPERM"]


def test_every_kind_of_identity_can_be_routed(lab):
    packages.install_flatpaks("org.lab.Routed", "org.lab.Plain", "org.lab.Own")
    packages.flatpak("uninstall", "--noninteractive", "org.lab.Own")
    packages.install_flatpaks("org.lab.Own", user=probe.USER)
    packages.install_snaps("routed", "plain")
    work.allow_all()
    unit = Cgroup(lab, "system.slice/routed.service")
    early = apps.start("flatpak", "run", "org.lab.Routed", **packages.OPTIONS)
    lab.policy({"guard": "Corp", "app.own.flatpak": "org.lab.Own", "app.own.route": "vpn",
                "app.bobs.exe": lab.granted, "app.bobs.user": probe.OTHER_USER,
                "app.bobs.route": "vpn"})
    for arguments in (["flatpak:org.lab.Routed"], ["snap:routed"], ["routed.service"], ["--shell",
                                                                                        "private"]):
        route(lab, *arguments[:-1], "Corp", arguments[-1])
    routed = [early, packages.run_flatpak("org.lab.Routed"), packages.run_flatpak("org.lab.Own"),
              packages.snap("/snap/bin/routed"), unit.start(lab.stranger),
              work.inside("private", lab.stranger), lab.granted.run_by(probe.OTHER_USER)]
    uplink = Uplink(lab)
    assert outcomes(*routed) == ["EPERM"] * len(routed)
    routes.try_every_way(routed[1])
    lab.corp.up()
    assert outcomes(*routed) == ["ok"] * len(routed)
    routes.try_every_way(routed[1])
    uplink.assert_silent()
    for program in (packages.run_flatpak("org.lab.Plain"), packages.snap("/snap/bin/plain"),
                    lab.granted):
        assert way_of(lab, program) == "uplink"


def routed_apps(lab, **identities):
    """A policy in which each of these apps has route=vpn, unless it says otherwise."""
    lab.policy({"guard": "Corp", **{f"app.{name}.{key}": value
                                    for name, identity in identities.items()
                                    for key, value in {"route": "vpn", **identity}.items()}})
    lab.sync()


def assert_kept_in_tunnel(lab, *programs):
    uplink = Uplink(lab)
    while_down = outcomes(*programs)
    uplink.assert_silent()
    assert while_down == ["EPERM"] * len(programs)
    lab.corp.up()
    assert outcomes(*programs) == ["ok"] * len(programs)
    uplink.assert_silent()


def test_two_apps_that_name_one_file_by_different_items_both_have_their_route(lab):
    folder = apps.directory(lab)
    program = probe.install("shared", folder)
    users = (probe.USER, probe.OTHER_USER)
    early = [program.run_by(user).start() for user in users]
    routed_apps(lab, glob={"exe": f"{folder}/*", "user": users[0]},
                path={"exe": program, "user": users[1]})
    assert_kept_in_tunnel(lab, *early, *(program.run_by(user) for user in users))
    assert way_of(lab, program.run_by(None)) == "uplink"


@pytest.mark.parametrize("by", ["name", "link", "script", "parent", "shell"])
def test_an_app_of_another_user_does_not_take_a_route_away(lab, by):
    folder = apps.directory(lab)
    bobs = probe.install("bobs", folder)
    if by == "name":
        mine, program = {"exe": probe.install("bobs", apps.directory(lab))}, bobs
    elif by == "link":
        mine, program = {"exe": lab.granted}, probe.Program(folder / "granted")
        Path(program.path).symlink_to(bobs.path)
    elif by == "script":
        bobs = shutil.copy("/bin/dash", folder)
        script = apps.write(folder / "mine.sh", f'{lab.stranger} "$@"\nexit\n')
        mine, program = {"exe": script}, probe.Command(bobs, "mine.sh", cwd=folder)
    elif by == "parent":
        parent = shutil.copy("/usr/bin/env", folder / "parent")
        mine, program = {"exe": parent}, probe.Command(parent, bobs)
    else:
        work.allow_all()
        mine = {"start": "shell"}
    routed_apps(lab, mine=mine, bobs={"exe": bobs, "user": probe.OTHER_USER})
    assert_kept_in_tunnel(lab, work.inside("mine", bobs) if by == "shell" else program)
    assert way_of(lab, lab.stranger) == "uplink"


def test_a_process_that_matches_more_items_than_it_can_keep_is_cut_off(lab):
    folder = apps.directory(lab)
    first, second = (shutil.copy("/usr/bin/env", folder / name) for name in ("first", "second"))
    routed_apps(lab, mine={"exe": first},
                bobs={"exe": f"{second};{lab.granted}", "user": probe.OTHER_USER})
    lab.corp.up()
    uplink = Uplink(lab)
    doubtful = probe.Command(first, second, lab.granted)
    assert doubtful.reach(INTERNET, 443, "udp") == "EPERM"
    routes.record(lab, reason="not-recorded", port=443)
    routes.try_every_way(doubtful)
    uplink.assert_silent()
    assert way_of(lab, probe.Command(second, lab.granted)) == "uplink"


def test_a_namesake_in_a_direct_unit_stays_in_the_tunnel_and_explain_says_so(lab):
    namesake = probe.install("granted", apps.directory(lab))
    unit = Cgroup(lab, "system.slice/direct.service")
    routed_apps(lab, named={"exe": lab.granted}, unit={"unit": "direct.service", "route": "direct"})
    assert_kept_in_tunnel(lab, unit.start(namesake))
    for program, expected in ((namesake, "vpn"), (lab.stranger, "direct")):
        assert routes.explain(lab, "--pid", unit.start(program).pid)["routed"] == expected


def test_an_isolated_app_is_routed_and_its_program_is_not(lab):
    lab.defer(isolated.forget_all)
    sealed.allow_all()
    lab.policy({"guard": "Corp", "app.work.exe": "/bin/sh", "app.work.start": "isolated"})
    route(lab, "Corp", "work")
    attempt = f"{lab.stranger} reach host={INTERNET} port=443"
    uplink = Uplink(lab)
    assert isolated.inside(attempt) == "EPERM"
    lab.corp.up()
    assert isolated.inside(attempt) == "ok"
    uplink.assert_silent()
    assert way_of(lab, probe.Command("/bin/sh", "-c", '"$@"; exit', "sh", lab.stranger)) == "uplink"


def test_a_lookup_does_not_go_by_systemd_resolved(lab):
    routes.start_dns(lab)
    resolved.start(lab, nss=True)
    routes.give_uplink_dns(lab)
    routed = shutil.copy("/usr/bin/getent", "/usr/local/bin/routed")
    # Only nss-resolve can answer this, as resolv.conf names no server that is there.
    names.use_resolvers(lab, "127.0.0.9")
    assert routes.look_up(routed) == routes.BY_UPLINK
    names.use_resolvers(lab, "127.0.0.53")
    route(lab, "Corp", routed)
    shell.run("resolvectl", "flush-caches")
    uplink = Uplink(lab)
    assert routes.look_up(routed) is None
    lab.corp.up()
    assert routes.look_up(routed) == routes.BY_VPN
    uplink.assert_silent()
    assert routes.look_up("getent") == routes.BY_UPLINK


def test_libtorrent_downloads_through_the_tunnel_and_by_no_other_way(lab):
    routes.start_dns(lab)
    seed = Path("/run/lab/seed")
    seed.mkdir(exist_ok=True)
    (seed / "file").write_bytes(os.urandom(1 << 18))
    shell.run("/usr/bin/python3", "-c", MAKE_TORRENT)
    client = apps.write("/usr/local/bin/fetcher", TORRENT)
    run_service(lab, "seeder", "/usr/bin/python3", "-c", TORRENT, seed, INTERNET, ready="complete",
                netns=gateway.NETNS)

    def fetch():
        return run_service(lab, "fetcher", client, apps.directory(lab, apps.HOME, probe.USER),
                           INTERNET, ready="started", user=probe.USER)

    route(lab, "Corp", client)
    uplink = Uplink(lab)
    fetcher = fetch()
    routes.record(lab, reason="vpn-down", dst=INTERNET)
    lab.corp.up()
    wait.until(lambda: "complete" in fetcher.log, "the download", seconds=90)
    routes.record(lab, reason="off-route")
    fetcher.kill()
    uplink.assert_silent()

    route(lab, "--remove", "Corp", client)
    fetch()
    wait.until(lambda: uplink.counters[1].packets, "the same client to use the uplink")


def test_firefox_browses_through_the_tunnel_or_not_at_all(lab):
    names.dnsmasq(lab, "vpn", "10.0.0.53", f"--address=/{routes.NAME}/{INTERNET}",
                  netns=gateway.NETNS)
    site = apps.directory(lab, "/run/lab")
    (site / "index.html").write_text(
        "<script>setInterval(() => fetch('/ran', {cache: 'no-store'}), 300)</script>")
    httpd = run_service(lab, "httpd", "/usr/bin/python3", "-um", "http.server", "-d", site, 8123,
                        ready="Serving", netns=gateway.NETNS)
    route(lab, "Corp", "firefox")
    lab.corp.up()
    uplink = Uplink(lab)
    home = apps.directory(lab, apps.HOME, probe.USER)
    browser = Service("firefox", "firefox", "--headless", "--profile", home,
                      f"http://{routes.NAME}:8123/",
                      user=probe.USER, env={"HOME": str(home)}).start()
    lab.defer(browser.kill)
    lab.defer(os.killpg, browser.process.pid, signal.SIGKILL)
    wait.until(lambda: "GET /ran" in httpd.log, "Firefox to run the page", seconds=90)
    assert httpd.log.count(lab.tunnel_addresses[0]) >= 2
    lab.corp.down()
    assert routes.record(lab, reason="vpn-down")["app"] == "firefox"
    uplink.assert_silent()

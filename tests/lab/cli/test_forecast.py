"""`forecast`, `suggest --from` and `status --fleet` on a fleet's logs: no root or daemon."""

import json
import shutil
import time
from html.parser import HTMLParser
from pathlib import Path

import pytest

from lab import nm, shell

FOLDER = Path("/tmp/forecast")
POLICY = "corp.nmconnection"
OLD, NEW = "a" * 64, "b" * 64
KEYS = {
    "guard": "Corp", "mode": "observe", "enforce": "10.9.0.0/16", "protect": "10.0.0.0/8",
    "set.prod": "10.1.9.0/24", "allow.everyone": "10.1.0.53", "allow.kernel": "10.1.0.20",
    "app.ssh.exe": "/opt/absent/ssh", "app.ssh.allow": "10.1.0.0/16 tcp 22 except @prod",
    "app.ssh.accept": "10.1.0.7 tcp 2222",
    "app.dba.exe": "/opt/absent/ssh", "app.dba.user": "dana", "app.dba.allow": "@prod tcp 22",
    "app.ops.exe": "/opt/absent/ops", "app.ops.user": "@ops", "app.ops.allow": "vpn",
    "app.web.flatpak": "org.example.Web", "app.web.allow": "*.corp.example tcp 22",
    "app.pg.exe": "/opt/absent/pg/*/psql", "app.pg.allow": "10.1.0.1", "app.pg.plugins": "yes",
    "app.git.exe": "/opt/absent/git", "app.git.helpers": "/opt/absent/helpers",
    "app.git.allow": "10.1.0.1",
    "app.own.exe": "~/bin/own", "app.own.sha256": OLD, "app.own.allow": "10.1.0.1",
    "app.vault.exe": "/opt/absent/vault", "app.vault.start": "sealed", "app.vault.allow": "vpn",
    "app.backup.unit": "backup.service", "app.backup.allow": "10.1.0.30",
    "app.ci.bridge": "br-ci", "app.ci.allow": "10.1.0.1",
    "app.work.start": "shell", "app.work.allow": "10.1.0.40"}


def record(exe, dst="10.1.0.1", machine="one", **fields):
    exe = exe if not exe or exe.startswith("/") else f"/opt/absent/{exe}"
    return {"time": "2026-03-01T10:00:00.000000Z", "machine": machine, "verdict": "would-deny",
            "reason": "no-identity", "uid": 1000, "user": f"user-{machine}", "exe": exe,
            "app": None, "policy": "Corp apps", "proto": "tcp", "dst": dst, "port": 22, "count": 1,
            "direction": "out", **fields}


def on(machines, *arguments, **fields):
    return [record(*arguments, machine=f"m{number}", **fields) for number in machines]


def lines(records):
    return "".join(json.dumps(entry) + "\n" for entry in records)


def run(*arguments, code=0, log=()):
    result = shell.run("procroute", *arguments, user="nobody", cwd=FOLDER, check=False,
                       input=lines(log))
    assert result.returncode == code, result.stdout + result.stderr
    return result


def forecast(log, *options, code=0):
    return json.loads(run("forecast", POLICY, "-", "--json", *options, code=code, log=log).stdout)


def suggest(log, *options):
    return json.loads(run("suggest", POLICY, "--from=-", "--json", *options, log=log).stdout)


def listed(entries, key):
    return {entry.get("exe", entry["name"]): [grant["grant"] for grant in entry[key]]
            for entry in entries if entry[key]}


def write_policy():
    (FOLDER / POLICY).write_text(nm.policy_keyfile("Corp apps", KEYS))
    shutil.chown(FOLDER / POLICY, "nobody")


@pytest.fixture(autouse=True)
def folder(installed):
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    shutil.chown(FOLDER, "nobody")
    write_policy()


GRANTED = [
    record("ssh"), record("ssh", verdict="deny"), record("any", "10.1.0.53"),
    record("ssh", "10.1.9.1", user="dana"), record("pg/16/psql"),
    record("ssh", "10.1.0.7", direction="in", port=2222),
    record("pg/16/psql", reason="untrusted-code", app="pg"),
    record("/app/bin/web", flatpak="org.example.Web", host="a.b.Corp.example"),
    record("helpers/fetch", parent="/opt/absent/git"), record("/home/x/bin/own", sha256=OLD),
    record("ops", reason="no-grant", app="ops"), record("vault", reason="no-grant", app="vault"),
    record(None, "10.1.0.20", reason="kernel-socket"), record(None, reason="no-grant", app="ci"),
    record("/usr/bin/python3", script="/opt/absent/ssh"),
    record("pg/16/psql", "127.0.0.1", reason="not-served", app="ssh")]
# Each with its reason, and whether an edit of the policy cures it.
REFUSED = [
    (record("it's new"), "no-identity", True),
    (record("ssh", "10.1.9.1"), "no-grant", True),
    (record("ssh", "fd10::1", proto="icmp", port=None), "no-grant", True),
    (record("ssh", direction="in"), "no-grant", True),
    (record("/app/bin/web", flatpak="org.example.Web", host="corp.example"), "no-grant", True),
    (record("/snap/x/1/x", snap="x"), "no-identity", True),
    (record("other", parent="/opt/absent/git"), "not-helper", True),
    (record("other", "10.2.0.1", reason="not-helper", app="git"), "not-helper", True),
    (record("/home/x/bin/own", sha256=NEW), "wrong-digest", True),
    (record("ops", reason="wrong-user", app="ops"), "wrong-user", True),
    (record("other", "127.0.0.1", reason="not-served", app="ssh"), "not-served", True),
    (record(None, reason="kernel-socket"), "kernel-socket", True),
    (record(None, "10.2.0.1", reason="forwarded"), "forwarded", True),
    (record(None, "10.2.0.1", reason="no-grant", app="ci"), "no-grant", True),
    (record("/usr/bin/python3", reason="no-grant", app="work"), "no-grant", True),
    (record("ssh", reason="ptrace", app="ssh"), "ptrace", False),
    (record("ssh", reason="untrusted-code", app="ssh"), "untrusted-code", False),
    (record("vault"), "not-sealed", False),
    (record("ops"), "unproven", False),
    (record("ssh", "10.1.9.1", user=None), "unproven", False),
    (record("agent", "10.1.0.30", uid=0, user="root"), "unproven", False),
    (record(None, reason="forwarded"), "unproven", False)]


def test_what_the_policy_grants_is_not_in_the_forecast():
    report = forecast(GRANTED, "--max-machines=0")
    assert (report["programs"], report["records"]) == ([], len(GRANTED))


@pytest.mark.parametrize("entry, reason, curable", REFUSED)
def test_a_refusal_has_its_reason_and_a_cure_that_works_when_pasted(entry, reason, curable):
    log = [entry, record("ssh", machine="two")]
    (program,) = forecast(log)["programs"]
    (destination,) = program["destinations"]
    assert (program["reason"], bool(destination["fix"])) == (reason, curable)
    if curable:
        shell.run("bash", "-c", destination["fix"], user="nobody", cwd=FOLDER)
        assert forecast([*log, *GRANTED])["programs"] == []


def test_the_cure_for_one_person_opens_nothing_to_the_others():
    log = [record("socat", user="dana"), record("ssh", machine="two")]
    fix = forecast(log)["programs"][0]["destinations"][0]["fix"]
    shell.run("bash", "-c", fix, user="nobody", cwd=FOLDER)
    assert forecast([record("socat", user="erin")])["programs"][0]["reason"] == "wrong-user"


def test_a_users_own_program_is_one_entry_and_is_sent_to_a_shell():
    log = [record(f"{home}/go/bin/tool", dst, machine=home) for dst in ("10.1.0.40", "10.1.0.41")
           for home in ("/home/a", "/var/home/b", "/root")]
    (program,) = forecast(log)["programs"]
    assert (program["exe"], program["machines"]) == ("~/go/bin/tool", 3)
    assert [entry["fix"] for entry in program["destinations"]] == [
        "procroute shell work", f"procroute allow --shell {POLICY} work 10.1.0.41 tcp 22"]


def test_machines_and_then_users_rank_and_the_threshold_counts_machines():
    log = [*on(range(20), "ssh"), *on([0], "loud", count=9000), *on(range(3), "wide", "10.9.0.1"),
           *on([1], "wide"), *on([0], "shared"), *on([0], "shared", uid=1001)]
    report = forecast(log)
    assert [(Path(entry["exe"]).name, entry["machines"], entry["users"])
            for entry in report["programs"]] == [("wide", 3, 3), ("shared", 1, 2), ("loud", 1, 1)]
    assert [(entry["destination"], entry["verdict"])
            for entry in report["programs"][0]["destinations"]] == [
        ("10.9.0.1 tcp 22", "deny"), ("10.1.0.1 tcp 22", "would-deny")]
    for most, code in (("3", 0), ("2", 1), ("15%", 0), ("14.9%", 1)):
        assert forecast(log, "--max-machines", most, code=code)["passed"] == (not code)
    assert forecast(log, "--as-written")["refused"]["count"] == 3
    assert forecast(log, "--exclude=10.9.0.0/16", "--exclude=lou?")["refused"]["count"] == 3
    assert "0.5%" in run("forecast", POLICY, "-", "--max-machines=few", code=2).stderr


def test_no_forecast_passes_on_logs_that_show_nothing_or_on_a_faulty_policy():
    for log in ([], [record("ssh", policy="Old name")], [record("ssh", _UID="1000")],
                [record("ssh", reason="vpn-down", verdict="deny")],
                [record("ssh", _UID="1000", PROCROUTE__UID="0")]):
        assert not forecast(log, "--max-machines=100%", code=1)["conclusive"]
    with (FOLDER / POLICY).open("a") as policy:
        policy.write("app.bad.allow=10.1.0.1 tcp 99999\n")
    assert "has faults" in run("forecast", POLICY, "-", code=1, log=GRANTED).stderr


def test_names_from_logs_stay_text_on_the_page_and_in_the_terminal():
    class Page(HTMLParser):
        tags, text = [], ""

        def handle_starttag(self, tag, attrs):
            self.tags.append((tag, dict(attrs)))

        def handle_data(self, data):
            self.text += data

    name = "</code><script>alert(1)</script><img src=x>&amp;"
    log = [record(name + "\033[2J"), record(name, user=name), record("ssh", policy=name),
           record("ssh", machine=name), record("early", time="1970-01-02T00:00:00Z"),
           *(record("new", time=f"2026-03-{day:02}T10:00:00Z", count=day) for day in (2, 9))]
    assert "\033" not in run("forecast", POLICY, "-", "--html", "page", log=log).stdout
    page = Page()
    page.feed((FOLDER / "page").read_text())
    assert page.text.count(name) == 3 and "\033" not in page.text
    assert not [tag for tag, attributes in page.tags
                if tag in ("script", "img", "link") or {"src", "href"} & set(attributes)]
    bars = [int(attributes["height"]) for tag, attributes in page.tags
            if tag == "rect" and attributes["class"] == "refused"]
    assert len(bars) == 2 * 9 and bars[9 + 8] > bars[9 + 1] > bars[9 + 2] == 0
    refusal = run("forecast", POLICY, "-", "--html", POLICY, code=1, log=log).stderr
    assert "is not an HTML page" in refusal


def test_suggest_leaves_for_review_what_few_of_many_machines_did():
    log = [*on(range(500), "curl"), *on([7], "curl", "10.2.0.9"), *on([7], "socat", "10.2.0.9"),
           *on(range(4), "curl", port=443), *on([7], "/home/x/tool", "10.2.0.9"),
           *on([8], "other", reason="not-helper", app="git"),
           *[entry for host in range(20) for entry in on([9], "curl", f"10.3.0.{host}")]]
    advice = suggest(log, "--apply")
    assert (advice["min_machines"], listed(advice["apps"], "grants")) == (5, {
        "/opt/absent/curl": ["10.1.0.1 tcp 22"], "~/tool": ["10.2.0.9 tcp 22"]})
    assert listed(advice["apps"] + advice["shells"], "review") == {
        "/opt/absent/curl": ["10.1.0.1 tcp 443", "10.2.0.9 tcp 22", "10.3.0.0/27 tcp 22"],
        "/opt/absent/other": ["/opt/absent/other"], "/opt/absent/socat": ["10.2.0.9 tcp 22"],
        "work": ["10.2.0.9 tcp 22"]}
    assert forecast(log)["refused"]["count"] == len(log) - 500
    assert "for review: /opt/absent/socat\n  10.2.0.9 tcp 22: 1 machine" in run(
        "suggest", POLICY, "--from=-", log=log).stdout

    for options, taken in ((["--all"], []), (["--include=socat"], ["socat"]),
                           (["--min-machines=1"], ["git", "socat"])):
        names = [app["name"] for app in suggest(log, *options)["apps"] if app["included"]]
        assert [name for name in names if name != "curl"] == taken


def test_machines_that_were_refused_nothing_count_as_many_too():
    quiet = [{"MESSAGE": "status", "_HOSTNAME": f"m{number}"} for number in range(9)]
    assert suggest([record("socat")])["apps"][0]["included"]
    assert suggest([record("socat"), *quiet])["apps"][0]["flags"] == ["review"]


def test_a_rare_host_widens_no_prefix_and_is_not_for_review_inside_one():
    log = [entry for host in (1, 2, 3, 6) for entry in on(range(9), "curl", f"10.2.0.{host}")]
    apps = suggest([*log, *on([0], "curl", "10.2.0.5"), *on([0], "curl", "10.2.0.200")])["apps"]
    assert [listed(apps, key)["/opt/absent/curl"] for key in ("grants", "review")] == [
        ["10.2.0.0/29 tcp 22"], ["10.2.0.200 tcp 22"]]


def test_nothing_that_suggest_grants_opens_what_is_excluded():
    log = [*(record("curl", f"10.2.0.{host}") for host in (1, 2, 3, 4, 6)), record("socat"),
           *(record("curl", "10.3.0.1", host=f"{name}.corp.example") for name in "abcd"),
           record("curl", "10.4.0.1", host="payroll.corp.example"), record("wget", "10.4.0.1"),
           record("curl", "10.1.9.1")]
    excluded = ["socat", "10.2.0.5", "payroll.corp.example", "@prod"]
    result = run("suggest", POLICY, "--from=-", "--json", *(f"--exclude={x}" for x in excluded),
                 log=log)
    assert listed(json.loads(result.stdout)["apps"], "grants") == {"/opt/absent/curl": [
        *(f"10.2.0.{host} tcp 22" for host in (1, 2, 3, 4, 6)),
        *(f"{name}.corp.example tcp 22" for name in "abcd")]}
    assert result.stderr == "warning: --exclude “10.2.0.5” matches no record\n"
    for item in ("10.2.0.5/24", "@nothing"):
        assert item in run("suggest", POLICY, "--from=-", "--exclude", item, code=1).stderr


def test_suggest_undoes_no_exception():
    run("allow", POLICY, "ssh", "10.2.0.64/26 tcp 22 except 10.2.0.70")
    log = [record("ssh", host) for host in ("10.1.9.1", "10.2.0.1", "10.2.0.3", "10.2.0.5",
                                            "10.2.0.200")]
    apps = suggest(log, "--apply")["apps"]
    assert (len(apps[0]["grants"]), listed(apps, "review")) == (
        4, {"/opt/absent/ssh": ["10.1.9.1 tcp 22"]})
    (program,) = forecast([*log, record("ssh", "10.2.0.70")])["programs"]
    assert [entry["excepted"] for entry in program["destinations"]] == [True, True]


def test_suggest_is_short_for_a_fleets_own_programs():
    log = [record(f"{place}/tool{tool}", f"10.2.{tool}.1", machine=f"m{number}")
           for number in range(200) for tool in range(3)
           for place in (f"/home/user{number}/bin", f"/tmp/go-build{number}")]
    said = run("suggest", POLICY, "--from=-", log=log).stdout
    assert len(said.splitlines()) < 30
    assert "~/bin/tool2: a user can replace the file\n  10.2.2.1 tcp 22: 200 machines" in said


def test_suggest_gives_each_grant_to_the_app_that_lacked_it():
    log = [record("ssh", "10.2.0.1", reason="no-grant", app="dba", user="dana"),
           record("ssh", "10.2.0.2", reason="no-grant", app="ssh"), record("ssh", "10.2.0.3"),
           record(None, "10.2.0.4", reason="no-grant", app="ci")]
    assert {app["name"]: [entry["grant"].split()[0] for entry in app["grants"]]
            for app in suggest(log, "--apply")["apps"]} == {
        "dba": ["10.2.0.1"], "ssh": ["10.2.0.2", "10.2.0.3"], "ci": ["10.2.0.4"]}
    assert forecast(log)["programs"] == []


def test_records_that_are_all_different_take_little_memory():
    (FOLDER / "log").write_text(lines(
        record("curl", f"fd10::{n // 9999}:{n % 9999}:1", f"m{n // 500}")
        for n in range(100_000)))
    for command in (f"suggest {POLICY} --from", f"forecast {POLICY}"):
        # As json-glib's objects, either report would take three times this.
        shell.run("sh", "-c", f"ulimit -d 65536; procroute {command} log --json >out", cwd=FOLDER)
        assert (FOLDER / "out").read_text().count('"last_seen"') >= 100_000


def event(machine, days_ago=0, serial=7, **fields):
    return {"_HOSTNAME": machine, "_UID": "0", "PROCROUTE_EVENT": "status",
            "__REALTIME_TIMESTAMP": str(int((time.time() - days_ago * 86400) * 1e6)),
            "PROCROUTE_ENFORCING": "yes", "PROCROUTE_FAULTS": "",
            "PROCROUTE_POLICIES": f"'Corp'\\''s; x serial=1' serial={serial} mode=enforce "
                                  "signed=fleet; Lab serial=2 mode=observe signed=no", **fields}


def test_the_fleets_status_is_each_machines_latest_word():
    well = [event("new", 1, 8), event("new", 2, PROCROUTE_FAULTS="mended"), event("old", 3),
            event("old", serial=9, _UID="1000"), event("twin", _MACHINE_ID="1")]
    unwell = [event("twin", 5, _MACHINE_ID="2"), event("bad", 1, PROCROUTE_FAULTS="a\033[2J\nb"),
              event("bad", PROCROUTE_EVENT="trust"), event("ahead", -9),
              event("off", PROCROUTE_EVENT="off", PROCROUTE_ENFORCING="no"), record("ssh")]
    machines = json.loads(run("status", "--fleet", "-", "--json", log=well + unwell).stdout)
    assert [(entry["name"], entry["silent"], len(entry["faults"]),
             [policy["serial"] for policy in entry["policies"]])
            for entry in machines["machines"]] == [
        ("ahead", False, 1, [7, 2]), ("bad", False, 2, [7, 2]), ("new", False, 0, [8, 2]),
        ("off", False, 1, [7, 2]), ("old", False, 0, [7, 2]), ("one", True, 1, []),
        ("twin", False, 0, [7, 2]), ("twin", True, 0, [7, 2])]
    said = run("status", "--fleet", "--check", "-", code=1, log=well + unwell).stdout
    assert "Corp's; x serial=1  7       enforce  fleet   4: ahead, bad, old, twin\n" in said
    assert "3 in order, 3 with faults, 2 silent" in said and "\033" not in said
    run("status", "--fleet", "--check", "-", log=well)
    run("status", "--fleet", "--check", "--silent-after=2d", "-", code=1, log=well)
    assert "no entries of the journal" in run("status", "--fleet", POLICY, code=1).stderr
    for wrong in (["--fleet"], ["--fleet", "--silent-after=soon", "-"], ["-"]):
        run("status", *wrong, code=2)

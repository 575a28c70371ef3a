"""Policies as files in a repository: no root, daemon, NetworkManager or installed programs.

tests/unit/test-command.c has the tables for `test`, `diff` and the warnings.
"""

import gzip
import json
import shlex
import shutil
from pathlib import Path

import pytest

from lab import shell

TOP = Path(__file__).parents[3]
HEAD = """# The fleet's policy
[connection]
id=Corp apps
uuid=6f1c2b0e-8a53-4d7b-9c41-2e5d7a90b3f6
type=vpn

[vpn]
service-type=org.freedesktop.NetworkManager.procroute
"""
KEYS = """guard=Corp
set.db=10.0.0.8/30; db.corp.example
# For the administrators
app.ssh.exe=/opt/absent/ssh
app.ssh.allow=10.250.0.0/16 tcp 22
# For the developers
app.psql.exe=/opt/absent/pg/*/psql
app.psql.allow=@db tcp 5432
"""
POLICY = "corp.nmconnection"


class Repository:
    def __init__(self):
        self.path = Path("/tmp/repository")
        shutil.rmtree(self.path, ignore_errors=True)
        self.path.mkdir()
        self.path.chmod(0o777)
        self.write(POLICY, HEAD + KEYS)

    def write(self, name, text, encoding="utf-8"):
        (self.path / name).write_bytes(text.encode(encoding))
        shutil.chown(self.path / name, "nobody")
        return name

    def read(self, name=POLICY):
        return (self.path / name).read_bytes().decode()

    def run(self, *argv, **options):
        return shell.run(*argv, user="nobody", cwd=self.path, **options)

    def procroute(self, *arguments, **options):
        return self.run("procroute", *arguments, **options)

    def report(self, *arguments, code=0, **options):
        result = self.procroute(*arguments, "--json", check=False, **options)
        assert result.returncode == code, result.stdout + result.stderr
        return json.loads(result.stdout)


@pytest.fixture
def repo(installed):
    return Repository()


@pytest.mark.parametrize("encoding, newline", [
    ("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16", "\r")])
def test_each_failure_names_its_line_and_grant(repo, encoding, newline):
    repo.write("tests", newline.join([
        "# Who gets in", "allow /opt/absent/ssh 10.250.0.5 tcp 22  # the bastion",
        "ALLOW psql @db tcp 5432", "deny\t/opt/absent/ssh @db", "deny * 10.0.0.0/24 tcp 5432",
        "allow ssh 10.250.0.0/15 tcp 22", "allow * 10.250.0.5 tcp 22",
        "deny /opt/absent/pg/16/psql db.corp.example", "host db.corp.example 10.0.0.12"]),
        encoding)
    report = repo.report("test", POLICY, "tests", code=1)
    assert report["passed"] == 3
    assert [(entry["line"], entry["flow"], entry["grant"]) for entry in report["failures"]] == [
        (5, "10.0.0.8 tcp 5432", "10.0.0.8/30 tcp 5432"), (6, "10.251.0.0 tcp 22", None),
        (7, "10.250.0.5 tcp 22", None), (8, "db.corp.example tcp 5432", "db.corp.example tcp 5432")]
    assert ("tests:5: deny * 10.0.0.0/24 tcp 5432: 10.0.0.8 tcp 5432 is opened by app.psql.allow="
            in repo.procroute("test", POLICY, "tests", check=False).stdout)


@pytest.mark.parametrize("newline, dot", [("\n", "."), ("\r\n", ":")])
def test_edits_of_a_file_keep_its_comments_and_spelling(repo, newline, dot):
    def spelt(keys):
        lines = [line.partition("=") for line in keys.split("\n")]
        keys = "\n".join(key.replace(".", dot) + "".join(rest) for key, *rest in lines)
        return (HEAD + keys).replace("\n", newline)

    repo.write(POLICY, spelt(KEYS))
    question = ("explain", POLICY, "--exe", "/opt/absent/my tool", "10.0.0.5", "tcp", "443")
    repo.run(*shlex.split(repo.report(*question, code=1)["fix"]))
    assert repo.report(*question)["key"] == "app.my-tool.allow"
    assert repo.report("allow", "--accept", POLICY, "ssh", "@db", "tcp", "22")["changed"]
    repo.procroute("revoke", POLICY, "psql", "@db", "tcp", "5432")
    assert "is no set" in repo.procroute("allow", POLICY, "ssh", "@bd", check=False).stderr
    assert repo.read() == spelt(
        KEYS.replace("app.psql.allow=@db tcp 5432\n", "").replace(
            "# For the dev", "app.ssh.accept=@db tcp 22\n# For the dev")
        + "app.my-tool.exe=/opt/absent/my tool\napp.my-tool.children=trusted\n"
        "app.my-tool.allow=10.0.0.5 tcp 443\n")


def test_enforce_adds_to_the_prefixes_before_it(repo):
    repo.procroute("observe", POLICY)
    repo.procroute("enforce", POLICY, "10.1.0.0/16")
    assert repo.report("enforce", POLICY, "10.2.0.0/16", "10.1.5.0/24")["enforce"] == [
        "10.1.0.0/16", "10.2.0.0/16"]
    for wrong in ("", "10.3.0.5/16"):
        assert repo.procroute("enforce", POLICY, wrong, check=False).returncode == 1
    assert "no longer enforces 10.1.0.0/16" in repo.procroute("observe", POLICY).stdout
    repo.procroute("enforce", POLICY)
    assert repo.report("enforce", POLICY, "10.1.0.0/16")["mode"] == "enforce"


@pytest.mark.parametrize("name, encoding, newline", [
    ("", "utf-16", "\r\n"), ("id=", "utf-8", "\r"), ("id=\\s", "utf-8-sig", "\n")])
def test_a_nameless_policy_is_signed_with_a_key_as_people_save_it(repo, name, encoding, newline):
    repo.write(POLICY, HEAD.replace("id=Corp apps", name) + KEYS)
    repo.procroute("keygen", "fleet", "--key", "key")
    repo.write("saved", repo.read("key").replace("\n", newline), encoding)
    assert "Signed “corp”" in repo.procroute("sign", "--key", "saved", POLICY).stdout
    assert "is no longer valid" in repo.procroute("revoke", POLICY, "ssh").stderr


def test_the_example_tests_each_policy_and_raises_only_a_changed_ones_serial(repo):
    def sign(**options):
        result = repo.run("./sign", "key", **options)
        reports = [repo.report("check", "--portable", f"signed/{name}.nmconnection")
                   for name in ("corp", "lab")]
        return result.stdout, [report["policy"]["serial"] for report in reports]

    def new_key():
        (repo.path / "key").unlink(missing_ok=True)
        repo.write("authorities/a.pem", repo.procroute("keygen", "a", "--key", "key").stdout)

    shutil.copytree(TOP / "docs/examples/fleet", repo.path, dirs_exist_ok=True)
    (repo.path / "authorities").mkdir()
    repo.write("policies/lab.nmconnection", HEAD.replace("6f1c", "7f1c") + KEYS)
    repo.write("tests/lab.tests", "deny * 10.9.0.0/16 tcp 22")
    shell.run("chown", "-R", "nobody", repo.path)
    new_key()
    assert sign()[1] == sign()[1] == ["1", "1"]
    repo.procroute("allow", "policies/lab.nmconnection", "ssh", "10.1.0.0/16")
    said, serials = sign()
    assert "gains 10.1.0.0/16" in said and serials == ["1", "2"]
    new_key()
    assert sign()[1] == ["2", "3"]
    repo.procroute("allow", "policies/lab.nmconnection", "ssh", "10.9.0.1")
    said, serials = sign(check=False)
    assert "tests/lab.tests:1: " in said and serials == ["2", "3"]


def record(machine, dst, exe="/opt/absent/tool", **fields):
    return {"time": "2026-03-01T10:00:00.000000Z", "machine": machine, "verdict": "would-deny",
            "reason": "no-identity", "exe": exe, "app": None, "policy": "Corp apps", "proto": "tcp",
            "dst": dst, "port": 22, "count": 1, "direction": "out", **fields}


def lines(*records):
    return "".join(json.dumps(entry) + "\n" for entry in records)


def as_syslog(entry):
    fields = {f"PROCROUTE_{key.upper()}": str(value) for key, value in entry.items()
              if value and key != "machine"}
    text = json.dumps({"_HOSTNAME": entry["machine"], **fields}).replace("/", "\\/")
    return f"<29>1 2026-03-01T10:00:00Z {entry['machine']} procrouted - - - {text}\n"


def test_suggest_adds_up_a_fleets_logs_in_every_form(repo):
    def laptop(number, **fields):
        return [record(f"laptop-{number}", host, **fields)
                for host in ("10.1.0.200", f"10.1.0.{number}")]

    logs = {
        "lines": lines(*[entry for number in range(1, 11) for entry in laptop(number)]).encode(),
        "joined.gz": b"".join(gzip.compress(lines(*laptop(n)).encode()) for n in (11, 12)),
        "array": json.dumps(laptop(13, port=22.0), indent=2).encode("utf-16"),
        "siem": "".join(map(as_syslog, laptop(14))).encode(),
        "cr": lines(*laptop(15, time="2026-03-02T12:00:00.000000+02:00")).replace(
            "\n", "\r").encode(),
        "nameless": lines(*laptop(16)).replace('"machine"', '"other"').encode()}
    for name, data in logs.items():
        (repo.path / name).write_bytes(data)
    (app,) = repo.report("suggest", POLICY, "--apply", "--min-machines=1", "--from", *logs)["apps"]
    assert (app["flags"], app["machines"]) == ([], 16)
    assert [entry["machines"] for entry in app["grants"]] == [1] * 16 + [16]
    assert app["grants"][-1]["last_seen"] == "2026-03-02T10:00:00.000000Z"
    assert repo.read().startswith(HEAD + KEYS + "app.tool.exe=/opt/absent/tool\n")
    assert "Nothing that was observed lacks" in repo.procroute(
        "suggest", POLICY, "--from", "siem", "--from", "cr").stdout

    risky = lines(*[record("one", f"10.2.0.{host}", "/opt/absent/scan") for host in range(16)],
                  record("two", "10.2.0.1", "/home/absent/tool"))
    apps = repo.report("suggest", POLICY, "--from=-", input=risky)["apps"]
    assert [app["flags"] for app in apps] == [["scan"], ["user-writable"]]
    (repo.path / "cut.gz").write_bytes(logs["joined.gz"][:-9])
    assert "cut short" in repo.procroute("suggest", POLICY, "--from", "cut.gz", check=False).stderr


def test_suggest_gives_no_all_clear_for_records_that_it_left_out(repo):
    log = lines(record("a", "10.1.0.1", policy="Old name"), record("a", None),
                record("a", "10.1.0.1", verdict="deny"), {"MESSAGE": "start"}) + '{"time":'
    report = repo.report("suggest", POLICY, "--from=-", input=log)
    assert {why for why, count in report["left_out"].items() if count == 1} == {
        "other-policy", "incomplete", "blocked", "notice", "unreadable"}
    for text in ("", log):
        said = repo.procroute("suggest", POLICY, "--from=-", input=text).stdout
        assert "do not show whether" in said and "Nothing that was observed" not in said
    assert "--alias='Old name'" in said
    assert repo.report("suggest", POLICY, "--from=-", "--alias=Old name", input=log)["apps"]


def test_thousands_of_programs_of_one_name_each_get_an_app(repo):
    def log(count):
        return lines(*[record("a", "10.1.0.1", f"/opt/absent/{n}/ssh") for n in range(count)])

    refusal = repo.procroute("suggest", POLICY, "--apply", "--from=-", input=log(4100), check=False)
    assert "past the limit of 4096" in refusal.stderr and repo.read() == HEAD + KEYS
    repo.procroute("suggest", POLICY, "--apply", "--from=-", input=log(4000))
    assert repo.read().count(".allow=10.1.0.1 tcp 22\n") == 4000
    assert repo.report("check", "--portable", POLICY)["valid"]


def test_suggest_proposes_names_and_wildcards_where_records_have_them(repo):
    def named(*hosts, **fields):
        return [record("one", "10.1.0.1", host=host, **fields) for host in hosts]

    log = lines(*named(*[f"n{number}.Corp.example" for number in range(12)], port=443),
                *named("a.corp.example", "b.corp.example", "A.corp.example."),
                record("one", "10.1.0.2", host="a.corp.example"),
                *named("a.lan", "b.lan", "c.lan", "d.lan", port=80),
                *named("*.example", "a.example; vpn", "printer", None, port=631))
    (app,) = repo.report("suggest", POLICY, "--apply", "--from=-", input=log)["apps"]
    assert app["flags"] == []
    assert [(entry["grant"], entry["count"]) for entry in app["grants"]] == [
        ("10.1.0.1 tcp 631", 4), ("*.corp.example tcp 443", 12), ("a.corp.example tcp 22", 3),
        ("a.lan tcp 80", 1), ("b.corp.example tcp 22", 1), ("b.lan tcp 80", 1),
        ("c.lan tcp 80", 1), ("d.lan tcp 80", 1)]
    assert repo.report("suggest", POLICY, "--from=-", input=log)["apps"] == []

"""The command line, with what people type into it."""

import json

from lab import apps, expect, nm, openvpn, probe, signing

HOST = "10.0.0.5"


def complaint(lab, *words, code=1):
    result = lab.procroute(*words, check=False)
    assert result.returncode == code, result
    return result.stderr


def test_with_one_vpn_no_command_needs_its_name(lab):
    lab.corp.up()
    said = lab.procroute("allow", "granted", f"{HOST}:22; https://10.0.0.6/x").stdout
    assert f"may now reach {HOST} tcp 22; 10.0.0.6 tcp 443" in said
    assert "every other program is now blocked" in said
    expect.only_granted_gets_in(lab)

    said = lab.procroute("allow", lab.stranger, "10.250.0.0/255.255.0.0", "80/tcp").stdout
    assert "note" not in said
    expect.refused(lab, lab.stranger, "10.250.0.5", 22, control=(lab.stranger, "10.250.0.5", 80))
    assert "172.30.0.5 is not internal" in lab.procroute("allow", "granted", "172.30.0.5").stdout
    lab.procroute("allow", "--everyone", "10.0.0.53:53/udp")
    lab.procroute("revoke", "granted", "172.30.0.5;", "https://10.0.0.6")
    lab.procroute("revoke", "stranger")
    policy = json.loads(lab.procroute("check", "--json").stdout)["policy"]
    assert (policy["app.granted.allow"], policy["allow.everyone"]) == (
        f"{HOST} tcp 22", "10.0.0.53 udp 53")
    assert not any("stranger" in key for key in policy)

    assert lab.procroute("explain", "granted", HOST, "tcp", "22").returncode == 0
    assert "no-grant" in lab.procroute("explain", lab.granted, f"http://{HOST}", check=False).stdout
    assert "Nothing was refused" in lab.procroute("try", "--", "true").stdout
    lab.procroute("observe")
    lab.procroute("suggest")
    assert "and observes the rest" in lab.procroute("enforce", "10.0.0.0/24").stdout


def test_a_slip_is_named_and_changes_nothing(lab):
    policy = lab.guard(f"{HOST} tcp 22")
    before = policy.data
    for words, guess in (
            (("allow", "Crop", "stranger", HOST), "Corp"), (("revoke", "Copr", "granted"), "Corp"),
            (("allow", "Corp", "grantd", HOST), "granted"), (("revoke", "garnted"), "granted"),
            (("observe", "corp aps"), "Corp apps")):
        assert f"Did you mean “{guess}”?" in complaint(lab, *words)
    assert "name one before the destination" in complaint(lab, "allow", "Corp", HOST, "tcp", "22")
    assert "99999" in complaint(lab, "allow", "granted", f"{HOST}:99999")

    nm.add_vpn("Home", "openvpn", {**openvpn.client_data(), "remote": "192.0.2.9"})
    said = complaint(lab, "allow", "stranger", HOST, "tcp", "22", code=2)
    assert "Corp apps" in said and "Home" in said
    assert policy.data == before and len(lab.status()["policies"]) == 1


def test_on_a_managed_laptop_explain_and_try_give_a_request_and_no_command(lab):
    authority = signing.Authority().install()
    keys = {"guard": "Corp", "contact": "mailto:it@corp.example"}
    lab.procroute("apply", "/dev/stdin", input=authority.sign("Corp apps", keys, 1))
    lab.corp.up()

    def said(*words):
        return lab.procroute(*words, user=probe.USER, check=False).stdout

    for text in (said("explain", lab.stranger, f"{HOST}:22"),
                 said("try", "--", lab.stranger, "reach", "way=tcp", f"host={HOST}", "port=22")):
        assert "mailto:it@corp.example?subject=" in text and "10.0.0.5%20tcp%2022" in text
        assert "procroute allow" not in text
    answer = json.loads(said("explain", "--json", lab.stranger, f"{HOST}:22"))
    assert answer["fix"] is None
    assert answer["request"].startswith(f"Program: {lab.stranger}\nDestination: {HOST} tcp 22\n")
    assert "SHA-256" not in answer["request"]
    own = probe.install("own", apps.HOME)
    assert f"SHA-256%3A%20{apps.digest(own)}" in said("explain", own, f"{HOST}:22")

    lab.procroute("apply", "/dev/stdin", input=authority.sign("Corp apps", {"guard": "Corp"}, 2))
    assert "ask its administrator" in said("explain", lab.stranger, f"{HOST}:22")

"""A grant's exceptions in the editor's tab."""

from lab import editor, nm

editor.let_alice_edit()


def test_an_exception_has_a_field_which_outlasts_other_edits_and_refuses_a_name(bare_lab):
    policy = nm.add_vpn("Corp apps", nm.POLICY_TYPE, {
        "guard": "Corp", "set.prod": "10.0.0.6", "app.a.exe": "/usr/bin/true",
        "app.a.allow": "vpn tcp 22 except @prod"})
    ui = editor.Editor(bare_lab, editor.Desktop(), "nm-connection-editor", "--edit", policy.uuid)
    ui.enter_editor("Editing Corp apps").click("a")
    assert [ui.tab.find("entry", name).text for name in ("Ports", "Except")] == ["22", "@prod"]
    ui.fill("Ports", "23")
    ui.fill("Except", "db.corp.example")
    assert ui.tab.find("entry", "Except").description == ui.says("cannot be an exception")
    ui.wait_for_save(False)
    ui.fill("Except", "@prod; 10.0.0.7")
    ui.wait_for_save(True)
    ui.save()
    assert policy.data["app.a.allow"] == "vpn tcp 23 except @prod 10.0.0.7"

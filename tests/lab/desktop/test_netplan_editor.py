"""The editor's tab where every save goes through netplan."""

import pytest

from lab import editor, expect, netplan, sealed, wait

editor.let_alice_edit()

HOST = "10.0.0.5"


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    return netplan.take_over(boot_lab())


@pytest.fixture(scope="session")
def desktop(booted_lab):
    return editor.Desktop()


def change_port(lab, desktop, policy):
    ui = editor.Editor(lab, desktop, "nm-connection-editor", "--edit", policy.uuid)
    ui.enter_editor("Editing Corp apps").click("granted")
    ui.fill("Ports", "443")
    ui.click_save()
    return ui


def test_an_edit_is_stored_with_colons_signed_and_enforced(lab, desktop):
    policy = lab.guard(f"{HOST} tcp 22")
    lab.corp.up()
    lab.procroute("lock")
    sealed.set_rule("return polkit.Result.YES;", action="org.freedesktop.ProcRoute1.sign")
    change_port(lab, desktop, policy).wait_for_exit()

    lab.sync()
    expect.refused(lab, lab.granted, HOST, 22, control=(lab.granted, HOST, 443))
    assert [key for key in policy.data if "granted" in key] == ["app:granted:allow",
                                                                "app:granted:exe"]


def test_a_value_that_is_not_stored_is_reported(lab, desktop):
    policy = lab.guard(f"{HOST} tcp 22")
    netplan.lose(lab, "tcp 443")
    ui = change_port(lab, desktop, policy)

    # A walk through the widgets of a window that is closing upsets GTK 3.
    wait.until(lambda: ui.window not in ui.app.children, "the window to close")
    ui.tab = ui.app
    assert "but nothing is stored" in ui.says("app.granted.allow: was written as")
    ui.click("Close")
    ui.wait_for_exit()

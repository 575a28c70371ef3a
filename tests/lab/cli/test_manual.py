"""The manual pages and bash completion, as installed."""

import re
from pathlib import Path

from lab import shell
from lab.checks import app_keys


def complete(*words):
    return shell.output("bash", "-c", """
        . /usr/share/bash-completion/completions/procroute
        COMP_WORDS=(procroute "$@") COMP_CWORD=$#
        _procroute; printf '%s\\n' "${COMPREPLY[@]}" """, "-", *words, cwd="/tmp").split("\n")


def test_completion_offers_commands_options_profiles_and_apps_and_runs_no_name(lab):
    lab.policy({"guard": "Corp", **app_keys(lab.granted, "vpn", "my tool"),
                **app_keys(lab.stranger, "vpn", "vault"), "app.vault.start": "sealed",
                "app.work.start": "shell"},
               name="Co $(touch ran)")
    assert complete("s") == ["status", "sync", "suggest", "shell", "sign"]
    assert complete("log", "--f") == ["--follow"]
    name = r"Co\ \$\(touch\ ran\)"
    assert sorted(complete("allow", "--pin", "Co")) == [name, "Corp"]
    assert complete("revoke", name, "") == [r"my\ tool", "vault", "work"]
    assert "stranger" in complete("allow", "Corp", "str") and "curl" in complete("explain", "cur")
    assert (complete("run", ""), complete("shell", "")) == (["vault"], ["work"])
    assert not Path("/tmp/ran").exists()


def test_the_manual_pages_have_every_command_option_and_key(bare_lab):
    def page(name):
        return next(Path("/usr/share/man").glob(f"man?/{name}")).read_text().replace("\\-", "-")

    def options(*command):
        return set(re.findall("--[a-z-]+", shell.output(*command, "--help"))) - {"--version"}

    commands = complete("")
    assert len(commands) == 27
    for command in commands:
        assert [word for word in (command, *options("procroute", command))
                if word not in page("procroute.1")] == []
    assert [word for word in options("procroute-gateway") - {"--help"}
            if word not in page("procroute-gateway.8")] == []

    bare_lab.daemon.start()
    bare_lab.policy({"guard": "Corp", "unheard-of": "1", "app.a.unheard-of": "1"})
    listed = [text.partition("one of: ")[2] for text in bare_lab.policy_status()["problems"]]
    keys = ", ".join(listed).replace(", set.NAME, app.NAME.KEY", "").split(", ")
    assert len(keys) > 20 and [key for key in keys if key not in page("procroute-policy.5")] == []

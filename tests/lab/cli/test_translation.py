"""The German translation: that it is complete, and what it changes and leaves alone."""

import json
import re
from pathlib import Path

import pytest

from lab import editor, nm, product, shell

editor.let_alice_edit()

TOP = Path(__file__).parents[3]
CATALOGUE = TOP / "po/de.po"
GERMAN = {"LC_ALL": "de_DE.UTF-8"}
FAULTY = {"guard": "Corp", "mode": "observe", "app.a.exe": "/usr/bin/true",
          "app.a.allow": "vpn tcp 99999"}


@pytest.fixture(scope="session")
def booted_lab(boot_lab):
    """Compiles the locale into the overlay while the lab boots."""
    with shell.spawn("localedef", "--no-archive", "-i", "de_DE", "-f", "UTF-8",
                     GERMAN["LC_ALL"]) as localedef:
        lab = boot_lab()
    assert localedef.returncode == 0, "localedef failed; is the package locales installed?"
    return lab


def extract(files):
    """The template that the build's xgettext would make of these files."""
    makevars = (TOP / "po/Makevars").read_text().replace("\\\n", " ")
    [options] = re.findall(r"^XGETTEXT_OPTIONS =(.*)", makevars, re.MULTILINE)
    return shell.output("xgettext", *options.split(), "--no-location", "--sort-output",
                        "--output=-", *files, cwd=TOP)


def test_the_catalogue_has_every_message(tmp_path):
    listed = (TOP / "po/POTFILES.in").read_text().split()
    sources = [path for directory in ("src", "nm-plugin", "properties", "desktop")
               for path in (TOP / directory).rglob("*.[ch]")]
    template = tmp_path / "all.pot"
    template.write_text(extract(listed + sources))

    # It fails on a message that is missing, untranslated or fuzzy.
    shell.run("msgcmp", "--no-fuzzy-matching", CATALOGUE, template)
    shell.run("msgfmt", "--check", "--output-file", tmp_path / "de.mo", CATALOGUE)

    (tmp_path / "listed.pot").write_text(extract(listed))
    unlisted = shell.output("msgcomm", "--unique", template, tmp_path / "listed.pot")
    assert not unlisted, "po/POTFILES.in lacks the files of these messages"


def test_an_error_is_german_and_names_key_and_value(bare_lab):
    policy = nm.add_vpn("Corp apps", nm.POLICY_TYPE, FAULTY)

    result = product.procroute("check", policy.uuid, env=GERMAN, check=False)

    assert result.returncode == 1
    assert re.search(r"app\.a\.allow: .99999. ist kein Port", result.stdout + result.stderr)


def test_json_keeps_its_names_and_keywords(bare_lab):
    def report(*command, env=None):
        return json.loads(product.procroute(*command, "--json", env=env, check=False).stdout)

    bare_lab.daemon.start("env", f"LC_ALL={GERMAN['LC_ALL']}", product.DAEMON)
    policy = bare_lab.policy(FAULTY)
    english, translated = (report("check", policy.uuid, env=env) for env in (None, GERMAN))

    assert "is not a port" in english.pop("problems")[0]
    assert "ist kein Port" in translated.pop("problems")[0]
    assert translated == english
    assert translated["policy"]["mode"] == "observe"

    [entry] = report("status", env=GERMAN)["policies"]
    assert "ist kein Port" in entry["problems"][0]
    assert (entry["state"], entry["mode"], entry["signed"]) == ("waiting", "observe", "no")


def test_the_editor_shows_german_labels(bare_lab):
    policy = nm.add_vpn("Corp apps", nm.POLICY_TYPE, FAULTY)
    ui = editor.Editor(bare_lab, editor.Desktop(), "nm-connection-editor", "--edit", policy.uuid,
                       env=GERMAN).enter_editor("Corp apps bearbeiten")

    ui.says("Dienst läuft nicht")
    assert ui.choices("Modus") == ["Durchsetzen", "Beobachten"]
    ui.tab.find("button", "Anwendung hinzufügen …")
    ui.click("a")
    ui.says("Erlaubte Ziele")
    ui.says("ist kein Port")

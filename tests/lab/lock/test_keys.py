"""Keys and signatures, for a user with no daemon: in files, and in a real gnome-keyring."""

import base64
import re
import shutil

import pytest

from lab import apps, desktop, nm, probe, shell

TEXT = ("# Reviewed by security\r\n" + nm.policy_keyfile("Corp apps", {
    "Guard": " Corp 100% ", "app.SSH.exe": "/usr/bin/ssh",
    "app.ssh.allow": "10.0.0.0/24 TCP ssh, 23",
}).replace("\n", "\r\n") + "\r\n[ipv4]\r\nmethod=auto\r\n")


@pytest.fixture
def home(bare_lab):
    path = apps.directory(bare_lab, apps.HOME, probe.USER)
    shell.run("tee", path / "p.nmconnection", input=TEXT, user=probe.USER)
    return path


def procroute(home, *arguments, **options):
    return shell.run("procroute", *arguments, cwd=home, **{"user": probe.USER, **options})


def openssl_verifies(home, public, serial):
    """Builds the signed bytes as docs/signing.md gives them."""
    text = (home / "p.nmconnection").read_text()
    uuid, signature = (re.search(f"^{key}=(.*)", text, re.M)[1] for key in ("uuid", "signature"))
    (home / "signed").write_text(f"procroute-policy 1 {uuid}\napp.ssh.allow=10.0.0.0/24 tcp 22-23\n"
                                 f"app.ssh.exe=/usr/bin/ssh\nguard=Corp 100%25\nserial={serial}\n")
    (home / "signature").write_bytes(base64.b64decode(signature))
    (home / "public").write_text(public)
    return shell.succeeds("openssl", "pkeyutl", "-verify", "-rawin", "-pubin", "-inkey", "public",
                          "-in", "signed", "-sigfile", "signature", cwd=home)


def test_openssl_verifies_a_signed_file_whose_other_lines_are_kept(home):
    public = procroute(home, "keygen", "ci", "--key", "ci.key").stdout
    assert (home / "ci.key").stat().st_mode & 0o777 == 0o600
    assert "File exists" in procroute(home, "keygen", "ci", "--key", "ci.key", check=False).stderr
    for serial in (1, 2):
        procroute(home, "sign", "--key", "ci.key", "p.nmconnection")
        assert openssl_verifies(home, public, serial)
    assert not openssl_verifies(home, public, 1)
    saved = (home / "p.nmconnection").read_bytes().decode()
    assert re.sub("(uuid|serial|signature)=.*\r\n", "", saved) == TEXT


def test_a_faulty_policy_or_key_signs_nothing(home):
    shell.run("openssl", "genpkey", "-algorithm", "ed25519", "-out", "good.key", cwd=home,
              user=probe.USER)
    shell.run("openssl", "genpkey", "-algorithm", "ed448", "-out", "other.key", cwd=home,
              user=probe.USER)
    file = home / "p.nmconnection"
    for key, text, cause in (("other.key", TEXT, "Ed25519"), ("absent.key", TEXT, "absent.key"),
                             ("good.key", TEXT.replace("/24", "/33"), "10.0.0.0/33"),
                             ("good.key", "\ufeff" + TEXT, "byte-order mark")):
        file.write_bytes(text.encode())
        result = procroute(home, "sign", "--key", key, file, check=False)
        assert (result.returncode, file.read_bytes().decode()) == (1, text)
        assert cause in result.stderr


def test_the_keyring_holds_keys_and_says_when_it_is_absent_or_locked(bare_lab, home):
    session = desktop.session(bare_lab)
    shutil.rmtree(apps.HOME / ".local/share/keyrings", ignore_errors=True)

    def refusal(*arguments):
        result = procroute(home, *arguments, check=False, **session)
        assert result.returncode and not result.stdout
        return result.stderr

    assert "--key FILE" in refusal("keygen", "corp")
    desktop.start_keyring(bare_lab, session)
    assert "no signing key" in refusal("sign", "p.nmconnection")
    public = procroute(home, "keygen", "corp", **session).stdout
    procroute(home, "sign", "p.nmconnection", **session)
    assert openssl_verifies(home, public, 1)

    assert "already" in refusal("keygen", "corp")
    public = procroute(home, "keygen", "next", **session).stdout
    assert "corp, next" in refusal("sign", "p.nmconnection")
    procroute(home, "sign", "--name", "next", "p.nmconnection", **session)
    assert openssl_verifies(home, public, 2)

    shell.run("dbus-send", "--print-reply", "--dest=org.freedesktop.secrets",
              "/org/freedesktop/secrets", "org.freedesktop.Secret.Service.Lock",
              "array:objpath:/org/freedesktop/secrets/collection/login", **session)
    assert "locked" in refusal("sign", "--name", "corp", "p.nmconnection")
    assert "locked" in refusal("keygen", "third")
    assert openssl_verifies(home, public, 2)

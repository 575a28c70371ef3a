"""The link handler, between two browsers that only write down what they are given."""

from pathlib import Path

from lab import apps, desktop, isolated, probe, sealed, shell, wait

HANDLER = "/usr/libexec/procroute-links"
ENTRY = Path("/usr/share/applications/org.freedesktop.ProcRoute.Links.desktop")
OPENED = apps.HOME / "Shared/opened"
GRANTS = "*.corp.example tcp 443; bücher.example tcp; 10.0.0.6 tcp 80; vpn tcp 8443 except 10.0.0.6"

LINKS = {
    "https://wiki.corp.example/a?b=%20c&d='$(e)'#f": "work",
    "HTTPS://Wiki.Corp.Example./": "work",
    "https://user:word@a.b.corp.example:443/ä": "work",
    "https://wiki.corp.example/100%": "work",
    "http://bücher.example:8080/": "work",
    "http://10.0.0.6/": "work",
    "http://six.lab/": "work",
    "https://five.lab:8443/": "work",
    "https://[fd10::5]:8443/": "work",
    "http://wiki.corp.example/": "own",
    "https://corp.example/": "own",
    "https://wiki.corp.example.public.example/": "own",
    "https://wiki.corp.example@public.example/": "own",
    "https://public.example/?https://wiki.corp.example/": "own",
    "https://six.lab:8443/": "own",
    "http://five.lab/": "own",
    "https://198.51.100.5:8443/": "own",
    "https://wiki.corp.example:99999/": "own",
}


def install_browser(name):
    program = apps.write(Path("/usr/local/bin", name), f'#!/bin/sh\necho "{name} $*" >>{OPENED}\n')
    apps.write(ENTRY.with_name(f"{name}.desktop"),
               f"[Desktop Entry]\nType=Application\nName={name}\nExec={program} %u\n"
               "Categories=Network;WebBrowser;\n")
    return program


def test_granted_sites_open_in_the_work_browser_and_all_else_in_the_own(lab):
    def follow(link):
        OPENED.unlink(missing_ok=True)
        shell.spawn("gio", "open", link, **session).wait()
        return wait.until(lambda: OPENED.exists() and OPENED.read_text().strip(), link)

    session = desktop.session(lab)
    shell.run("desktop-file-validate", ENTRY)
    shell.run("mkdir", "-p", OPENED.parent, user=probe.USER)
    Path("/etc/hosts").write_text("127.0.0.1 localhost\n10.0.0.5 five.lab\n10.0.0.6 six.lab\n")
    install_browser("own")
    lab.defer(isolated.forget_all)
    # With no display, a start takes the user's password.
    sealed.allow_all()
    lab.corp.up()
    lab.procroute("allow", "--isolate", "--share", "~/Shared", "Corp", install_browser("work"),
                  GRANTS)
    for scheme in ("http", "https"):
        shell.run("gio", "mime", f"x-scheme-handler/{scheme}", "own.desktop", **session)
    for _ in range(2):
        shell.run(HANDLER, "--on", **session)

    for link, browser in LINKS.items():
        assert follow(link).lower() == f"{browser} {link}".lower()
    assert follow("https://wiki.corp.example/a b") == "work https://wiki.corp.example/a%20b"
    lab.corp.down()
    lab.sync()
    assert follow("https://wiki.corp.example/").startswith("work")
    lab.daemon.stop()
    assert follow("https://wiki.corp.example/").startswith("own")
    lab.daemon.start()

    def default():
        return shell.output("gio", "mime", "x-scheme-handler/https", **session).split("\n")[0]

    assert default().endswith(ENTRY.name)
    removed = ENTRY.rename(ENTRY.with_suffix(".removed"))
    assert default().endswith("own.desktop")
    removed.rename(ENTRY)
    shell.run(HANDLER, "--off", **session)
    assert default().endswith("own.desktop")

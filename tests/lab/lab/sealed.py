"""Starting sealed apps: polkit's rules, and a person at a terminal."""

import fcntl
import itertools
import os
import pty
import select
import struct
import subprocess
import termios
from pathlib import Path

from . import apps, probe, shell, wait

ACTION = "org.freedesktop.ProcRoute1.run"
RUN = ("/usr/bin/procroute", "run")
RULES = Path("/etc/polkit-1/rules.d/00-sealed.rules")

_serials = itertools.count()


def set_rule(body="", action=ACTION):
    """Has polkitd judge the action by this JavaScript, and waits until it does."""
    mark = next(_serials)
    apps.write(RULES.with_suffix(".new"), f"""polkit.addRule(function (action, subject) {{
        if (action.id != "{action}") return;
        if (action.lookup("mark"))
            return action.lookup("mark") == "{mark}" ? polkit.Result.YES : polkit.Result.NO;
        {body}
    }});""", mode=0o644).rename(RULES)
    with shell.spawn("cat", stdin=subprocess.PIPE, user=probe.USER) as subject:
        wait.until(lambda: shell.succeeds("pkcheck", "--action-id", action, "--process",
                                          subject.pid, "--detail", "mark", mark),
                   "polkitd to read the rule")


def allow_all():
    set_rule("return polkit.Result.YES;")


def app(program, **more):
    return {"exe": program, "start": "sealed", **more}


def run(*arguments, user=probe.USER, **options):
    """With no terminal, wherever the tests were started from."""
    return shell.run(*RUN, *arguments, user=user, start_new_session=True, **options)


def start(name, **options):
    """Starts a sealed probe that takes its arguments from the caller."""
    return apps.start(*RUN, name, "--", start_new_session=True, **options)


class Terminal:
    """A command whose controlling terminal the test reads and types on."""

    def __init__(self, lab, *argv, **options):
        self._screen, self._line = pty.openpty()
        self._unread = self.shown = ""
        self.resize(24, 80)
        os.chown(self._line, apps.HOME.stat().st_uid, -1)
        self.process = shell.spawn("setsid", "--ctty", *argv, user=probe.USER, cwd=apps.HOME,
                                   env={"TERM": "dumb", "HOME": str(apps.HOME), "PS1": "prompt> "},
                                   **dict.fromkeys(("stdin", "stdout", "stderr"), self._line),
                                   **options)
        lab.defer(self._close)

    def _close(self):
        self.process.kill()
        self.process.wait()
        os.close(self._screen)
        os.close(self._line)

    def _find(self, texts):
        while select.select([self._screen], [], [], 0)[0]:
            chunk = os.read(self._screen, 4096).decode(errors="replace").replace("\r", "")
            self._unread += chunk
            self.shown += chunk
        return sorted((text for text in texts if text in self._unread), key=self._unread.index)

    def expect_one(self, *texts, **options):
        """Waits for any of these, after whatever was expected before, and returns the first."""
        try:
            text, *_ = wait.until(lambda: self._find(texts), " or ".join(map(repr, texts)),
                                  **options)
        except AssertionError as error:
            raise AssertionError(f"{error}; the terminal shows:\n{self.shown}") from None
        self._unread = self._unread.partition(text)[2]
        return text

    def expect(self, text):
        self.expect_one(text)
        return self

    def type(self, text):
        os.write(self._screen, text.encode())
        return self

    def type_secret(self, text):
        """Waits for echo to go off, since that discards what was typed before."""
        wait.until(lambda: not self.settings[3] & termios.ECHO, "echo to go off")
        return self.type(f"{text}\n")

    def resize(self, rows, columns):
        fcntl.ioctl(self._screen, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))

    @property
    def settings(self):
        return termios.tcgetattr(self._line)

    def wait(self):
        return self.process.wait(wait.scaled(20))

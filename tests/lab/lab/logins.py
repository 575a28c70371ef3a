"""Login sessions as polkit sees them, without logind: a cgroup, and the files that describe it."""

import os
import pwd
from pathlib import Path

from . import product, shell

STATE = Path("/run/systemd")


class Login:
    """An active session of the user's, at the machine's seat or else over ssh."""

    def __init__(self, user, local=True):
        self.user = user
        self.uid = pwd.getpwnam(user).pw_uid
        self.number = number = f"{self.uid}{int(local)}"
        self.cgroup = product.CGROUP / f"user.slice/user-{self.uid}.slice/session-{number}.scope"
        self.cgroup.mkdir(parents=True, exist_ok=True)
        seat = "SEAT=seat0\nREMOTE=0" if local else "REMOTE=1"
        for path, text in ((f"sessions/{number}", f"UID={self.uid}\nACTIVE=1\n{seat}"),
                           (f"users/{self.uid}", f"NAME={user}")):
            (STATE / path).parent.mkdir(parents=True, exist_ok=True)
            (STATE / path).write_text(f"{text}\nSTATE=active\n")
        # The child has dropped root by the time that it moves itself.
        self._processes = os.open(self.cgroup / "cgroup.procs", os.O_WRONLY)

    def set_state(self, state):
        """As logind writes it for a desktop: "active", "online" behind another user, "closing"."""
        seats = "seat0" if state == "active" else ""
        for path, text in ((f"sessions/{self.number}", f"UID={self.uid}\nTYPE=wayland"),
                           (f"users/{self.uid}", f"DISPLAY={self.number}\nACTIVE_SEATS={seats}")):
            (STATE / "new").write_text(f"{text}\nSTATE={state}\n")
            (STATE / "new").rename(STATE / path)

    def forget(self):
        for path in (f"sessions/{self.number}", f"users/{self.uid}"):
            (STATE / path).unlink()

    def join(self):
        """For Popen's preexec_fn."""
        os.write(self._processes, b"0")

    def run(self, *argv, **options):
        """Runs a command as any of the session's programs could: with nobody to type a password."""
        return shell.run(*argv, user=self.user, preexec_fn=self.join, start_new_session=True,
                         **options)

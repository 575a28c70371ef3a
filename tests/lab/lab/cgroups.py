"""Cgroups made by hand, as a service manager makes them."""

from pathlib import Path

from . import probe, product, shell, wait


class Cgroup:
    """Made at once, with its parents, and removed when the scenario ends."""

    def __init__(self, lab, name, maker=None):
        self.path = product.CGROUP / name.lstrip("/")
        for path in (*reversed(self.path.parents), self.path):
            if not path.exists():
                shell.run("mkdir", path, user=maker)
                lab.defer(_remove, path)

    def start(self, program, user=probe.USER):
        """Starts a probe that is in the cgroup before its exec."""
        process = probe.Process(
            "sh", "-c", 'echo $$ >"$0/cgroup.procs" && exec "$@"', self.path, "setpriv",
            f"--reuid={user}", "--regid=users", "--clear-groups", program, "greet")
        assert process.answer() == "ok"
        return process

    def remove(self):
        _remove(self.path)


def _remove(path):
    if path.exists():
        (path / "cgroup.kill").write_text("1")
        wait.until(lambda: "populated 0" in (path / "cgroup.events").read_text(),
                   f"{path} to empty")
        path.rmdir()


def of(pid):
    """The path of a process's cgroup."""
    return Path(f"/proc/{pid}/cgroup").read_text().split("0::")[1].strip()

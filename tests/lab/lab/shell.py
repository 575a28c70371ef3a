"""Running commands as root or as a user, on the laptop or in another network namespace."""

import os
import pwd
import shlex
import subprocess

from . import wait


def spawn(*argv, user=None, netns=None, env=None, **options):
    """Starts a process whose PID is that of the command itself; options go to Popen."""
    argv = [str(word) for word in argv]
    if user:
        account = pwd.getpwnam(user)
        if netns:
            argv = ["setpriv", f"--reuid={account.pw_uid}", f"--regid={account.pw_gid}",
                    "--clear-groups", *argv]
        else:
            options.update(user=account.pw_uid, group=account.pw_gid, extra_groups=[])
    if netns:
        argv = ["nsenter", f"--net=/run/netns/{netns}", *argv]
    options = {"stdin": subprocess.DEVNULL, "cwd": "/", **options}
    env = {**os.environ, "LC_ALL": "C.UTF-8", "LANGUAGE": "", **(env or {})}
    return subprocess.Popen(argv, env=env, encoding="utf-8", **options)


def run(*argv, check=True, input="", seconds=60, **options):
    """Runs a command to its end and returns a CompletedProcess."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with spawn(*argv, **{**pipes, **options}) as process:
        try:
            stdout, stderr = process.communicate(input, timeout=wait.scaled(seconds))
        finally:
            process.kill()
    if check and process.returncode != 0:
        raise AssertionError(
            f"`{shlex.join(process.args)}` exited with {process.returncode}:\n{stdout}{stderr}")
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def output(*argv, **options):
    return run(*argv, **options).stdout.strip()


def succeeds(*argv, **options):
    return run(*argv, check=False, **options).returncode == 0


def ip(*commands, netns=None):
    """Runs ip(8) commands, one per string, in a single process."""
    run("ip", "-batch", "-", input="\n".join(commands) + "\n", netns=netns)

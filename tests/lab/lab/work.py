"""Work shells: opening them without a password, and programs inside them."""

from . import apps, probe, sealed, shell

ACTION = "org.freedesktop.ProcRoute1.shell"
SHELL = ("/usr/bin/procroute", "shell")


def allow_all():
    sealed.set_rule("return polkit.Result.YES;", ACTION)


def ask_for_password():
    sealed.set_rule(action=ACTION)


def run(*arguments, user=probe.USER, **options):
    """With no terminal, wherever the tests were started from."""
    return shell.run(*SHELL, *arguments, user=user, start_new_session=True, **options)


def inside(name, *argv, **options):
    """A probe's command, in a new shell each time."""
    return probe.Command(*SHELL, name, "--", *argv, start_new_session=True, **options)


def start(*arguments, **options):
    """A probe that stays in its shell. Its .pid is its own, not that of the command."""
    process = apps.start(*SHELL, *arguments, start_new_session=True, **options)
    process.pid = int(shell.output("pgrep", "--newest", "--full", f"^{arguments[-1]} greet"))
    return process

"""The manual's pages: the commands on them, and a reader who types those into a terminal."""

import re
import shutil
import textwrap
from pathlib import Path

from . import apps, gateway, probe, sealed, servers, shell

TOP = Path(__file__).parents[3]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.S | re.M)


def furnish():
    """Gives the user sudo, and makes every host behind the VPN an ssh server."""
    apps.write("/etc/sudoers.d/lab", f"{probe.USER} ALL=(ALL) NOPASSWD: ALL\nDefaults !fqdn\n",
               mode=0o440)
    servers.start_ssh()
    shell.run("nft", "-f", "-", netns=gateway.NETNS, input=f"""table ip howto {{ chain ssh {{
        type nat hook prerouting priority dstnat
        tcp dport 22 dnat to {servers.HOST}:{servers.SSH_PORT}
        }}; }}""")


def read(name):
    return (TOP / name).read_text()


def blocks(text, wanted):
    return [textwrap.dedent(body) for kind, body in BLOCK.findall(text) if kind == wanted]


def must_fail(line):
    return bool(re.search("#.*refused", line))


def without_comment(line):
    return re.sub(r"\s+#.*", "", line)


class Page:
    """A page's commands: the lines of its `sh` blocks, and those that its sentences quote."""

    def __init__(self, text):
        self.text = text
        self.prose = BLOCK.sub("", text)
        # Any other form of block could hold a command that nothing runs.
        assert {kind for kind, _ in BLOCK.findall(text)} <= {"sh", "ini"}, "mark it sh or ini"
        assert not re.search(r"```|~~~|\n\n(    |\t)", self.prose), "use a block marked sh"

    @property
    def commands(self):
        """Those that a sentence or a comment quotes come last, unless a block has them too."""
        lines = [line for body in blocks(self.text, "sh")
                 for line in body.replace("\\\n", "").splitlines() if line.strip()]
        spans = re.findall("`([^`]+)`", "\n".join([*lines, self.prose]))
        quoted = dict.fromkeys(" ".join(span.split()) for span in spans)
        return lines + [span for span in quoted
                        if _is_command(span) and span not in map(without_comment, lines)]


def _is_command(span):
    program, *arguments = span.split()
    return arguments and shutil.which(TOP / program if "/" in program else program)


class Reader:
    """The user, at the prompt of an interactive shell. Enter answers every question."""

    # At the end of the prompt, which bash prints once it is ready for the next line.
    SHOW_STATUS = 'PROMPT_COMMAND=PS1="${PS1%<exit*}<exit $?> "'

    def __init__(self, lab):
        self._terminal = sealed.Terminal(lab, "env", "PAGER=cat", "SHELL=/bin/bash",
                                         self.SHOW_STATUS, "bash")
        self._terminal.resize(24, 200)
        self._terminal.expect("<exit 0> ")

    def type(self, line):
        """Returns the output and the next prompt. Only a line marked "refused" may fail, and must.

        The status of `exit` is that of the command before it, and means nothing.
        """
        start = len(self._terminal.shown)
        self._terminal.type(f"{line}\n")
        while self._terminal.expect_one("<exit ", "[Y/n] ", seconds=60) != "<exit ":
            self._terminal.type("\n")
        self._terminal.expect("> ")
        shown, status = re.match(r"(.*)<exit (\d+)>", self._terminal.shown[start:], re.S).groups()
        print(shown, end="")
        assert line == "exit" or (status != "0") == must_fail(line), f"exit {status}: {shown}"
        assert status not in ("126", "127"), shown
        return shown.partition("\n")[2]

"""Running a command the way a person does, on a terminal."""

import contextlib
import os
import pty

from . import shell


def output(*argv, **options):
    """What a command prints on a terminal. It must fit the terminal's buffer of 4 KiB."""
    screen, line = pty.openpty()
    with open(screen, "rb", buffering=0) as reader:
        try:
            shell.run(*argv, stdout=line, env={"TERM": "xterm", "PAGER": "cat"}, **options)
        finally:
            os.close(line)
        shown = b""
        # A terminal that nobody holds open ends with EIO.
        with contextlib.suppress(OSError):
            while chunk := reader.read(4096):
                shown += chunk
    return shown.decode().replace("\r\n", "\n")

"""Stands where journald would, and reads its native protocol."""

import select
import socket
from pathlib import Path

SOCKET = Path("/run/lab/journal/socket")


def _fields(datagram):
    while datagram:
        line, _, datagram = datagram.partition(b"\n")
        name, equals, value = line.partition(b"=")
        if not equals:
            length = int.from_bytes(datagram[:8], "little")
            value, datagram = datagram[8:8 + length], datagram[8 + length + 1:]
        yield name.decode(), value.decode(errors="surrogateescape")


class Journal:
    """Takes entries off the socket only when asked, like a journald that is busy."""

    def __init__(self):
        SOCKET.parent.mkdir(parents=True, exist_ok=True)
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(str(SOCKET))
        SOCKET.chmod(0o666)
        self._entries = []

    def start_daemon(self, daemon):
        """Only the daemon sees this journal: NetworkManager would block on it."""
        daemon.start_after(f"mount --bind --mkdir {SOCKET.parent} /run/systemd/journal")

    def entries(self, **fields):
        """The entries so far that have these field values, each a list of (name, value)."""
        while select.select([self._socket], [], [], 0)[0]:
            self._entries.append(list(_fields(self._socket.recv(1 << 20))))
        return [entry for entry in self._entries if fields.items() <= set(entry)]

    def close(self):
        self._socket.close()
        SOCKET.unlink()

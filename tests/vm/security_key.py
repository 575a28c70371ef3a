"""A FIDO key for the laptop. Its kernel and udev see a USB HID device; the answers come from here.

The key knows only the greeting that every exchange starts with, CTAPHID_INIT.
"""

import struct
import subprocess
import threading

from lab import shell, wait

# From <linux/uhid.h>. Each read or write of /dev/uhid is one event.
OUTPUT, CREATE2, INPUT2 = 6, 11, 12
EVENT_SIZE = 4376
BUS_USB = 3
RELAY = (f"modprobe uhid; exec 3<>/dev/uhid; dd status=none bs={EVENT_SIZE} <&3 &"
         f"dd status=none bs={EVENT_SIZE} iflag=fullblock >&3; kill $!")

# FIDO's usage page, with reports of 64 bytes each way.
DESCRIPTOR = bytes.fromhex("06d0f1 0901 a101 0920 1500 26ff00 7508 9540 8102"
                           "0921 1500 26ff00 7508 9540 9102 c0")
INIT = 0x86
BUILD = 0x5a  # of its firmware, by which a test knows the answer


class SecurityKey:
    """Plugged in from now until close()."""

    def __init__(self, laptop):
        self.relay = shell.spawn(*laptop.enter(), "bash", "-c", RELAY, stdin=subprocess.PIPE,
                                 stdout=subprocess.PIPE)
        self._send(CREATE2, struct.pack("<128s64s64sHHIIII", b"Lab key", b"", b"", len(DESCRIPTOR),
                                        BUS_USB, 0x1209, 1, 0, 0) + DESCRIPTOR)
        threading.Thread(target=self._serve, daemon=True).start()

    def _send(self, kind, fields):
        self.relay.stdin.buffer.write((struct.pack("<I", kind) + fields).ljust(EVENT_SIZE, b"\0"))
        self.relay.stdin.buffer.flush()

    def _serve(self):
        while event := self.relay.stdout.buffer.read(EVENT_SIZE):
            kind, channel, command, nonce = struct.unpack_from("<Ix4sB2x8s", event)
            if (kind, command) == (OUTPUT, INIT):
                answer = struct.pack(">4sBH8sI5B", channel, INIT, 17, nonce, 1, 2, 1, 0, BUILD, 0)
                self._send(INPUT2, struct.pack("<H64s", 64, answer))

    def close(self):
        self.relay.stdin.close()
        self.relay.wait(wait.scaled(20))

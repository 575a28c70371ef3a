"""Hand-built packets, with tags as docs/gateway.md gives them, and a tun device to take them."""

import fcntl
import hashlib
import ipaddress
import os
import struct

from . import shell

TCP, UDP, ICMP = 6, 17, 1
SYN, RST, ACK = 0x02, 0x04, 0x10
EVERYONE, DNS, UPKEEP = 1, 4, 5
MORE_FRAGMENTS = 0x2000
TUNSETIFF, IFF_TUN_NO_PI, IFF_TAP = 0x400454CA, 0x1001, 0x0002


def number_of(app):
    """Where no earlier app of the policy has taken it."""
    digest = hashlib.sha256(b"tag\0" + app.encode()).digest()
    return 8 + (int.from_bytes(digest[:8], "little") >> 1) % 504


def _checksum(data):
    total = sum(struct.unpack(f"!{len(data) // 2}H", data))
    return 0xffff - (total % 0xffff or 0xffff)


def udp(port, source=2000, size=8):
    return struct.pack("!4H", source, port, 8 + size, 0) + bytes(size)


def tcp(port, flags, source=2000):
    return struct.pack("!2H2I2B3H", source, port, 1, 1, 5 << 4, flags, 512, 0, 0)


def ip(src, dst, proto, payload, tag=None, fragment=0, options=b"", spare=0):
    """tag is (number, serial)."""
    number, serial = tag or (0, 0)
    traffic_class = (serial & 15) << 4 | 0x0c if tag else 0
    addresses = ipaddress.ip_address(src).packed + ipaddress.ip_address(dst).packed
    if ":" in dst:
        first = 6 << 28 | traffic_class << 20 | number << 11 | serial >> 4 & 0x7ff
        return struct.pack("!IHBB", first, len(payload), proto, 64) + addresses + payload
    size = 20 + len(options)
    start = struct.pack("!2B3H2B", 0x40 | size // 4, traffic_class, size + len(payload),
                        number << 7 | spare, fragment, 64, proto)
    rest = addresses + options
    return start + struct.pack("!H", _checksum(start + rest)) + rest + payload


def extension(proto, payload):
    """An IPv6 options header of padding."""
    return bytes([proto, 0, 1, 4, 0, 0, 0, 0]) + payload


def fragment6(proto, offset, more, payload, identity=7):
    return struct.pack("!BBHI", proto, 0, offset | more, identity) + payload


class Tun:
    """What is written arrives on the device, as from a VPN, before the write returns."""

    def __init__(self, name, tap=False):
        self.fd = os.open("/dev/net/tun", os.O_RDWR)
        flags = IFF_TAP if tap else IFF_TUN_NO_PI
        fcntl.ioctl(self.fd, TUNSETIFF, struct.pack("16sH", name.encode(), flags))
        shell.ip(f"link set {name} up")

    def write(self, packet):
        os.write(self.fd, packet)

    def close(self):
        os.close(self.fd)

"""Gives an `ovpn` device one peer and a fixed key, and holds its socket until killed.

OpenVPN can do that only from version 2.7. The numbers are those of <linux/ovpn.h>.

usage: ovpn_peer.py DEVICE REMOTE-ADDRESS
"""

import signal
import socket
import struct
import sys

PORT = 1300
NETLINK_GENERIC, CONTROL, GET_FAMILY, FAMILY_NAME = 16, 16, 3, 2
REQUEST, ACKNOWLEDGE, NESTED, ERROR = 1, 4, 0x8000, 2
PEER_NEW, KEY_NEW = 1, 6
IFINDEX, PEER, KEY = 1, 2, 3


def attributes(fields):
    packed = b""
    for kind, value in fields.items():
        if isinstance(value, dict):
            kind, value = kind | NESTED, attributes(value)
        elif isinstance(value, int):
            value = struct.pack("I", value)
        packed += struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)
    return packed


def call(family, command, fields):
    """Returns the first reply."""
    body = struct.pack("BBH", command, 1, 0) + attributes(fields)
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_GENERIC) as netlink:
        netlink.send(struct.pack("IHHII", 16 + len(body), family, REQUEST | ACKNOWLEDGE, 0, 0)
                     + body)
        reply = netlink.recv(65536)
    kind, error = struct.unpack_from("4xH10xi", reply)
    assert kind != ERROR or not error, f"command {command} gave {error}"
    return reply


def main(device, remote):
    # The family's id follows its name.
    (family,) = struct.unpack_from("H", call(CONTROL, GET_FAMILY, {FAMILY_NAME: b"ovpn\0"}), 36)
    ifindex = socket.if_nametoindex(device)
    key = {1: bytes(32), 2: bytes(8)}
    with socket.socket(type=socket.SOCK_DGRAM) as transport:
        transport.bind(("", PORT))
        call(family, PEER_NEW, {IFINDEX: ifindex, PEER: {
            1: 1, 2: socket.inet_aton(remote), 5: struct.pack("!H", PORT), 6: transport.fileno()}})
        call(family, KEY_NEW, {IFINDEX: ifindex, KEY: {1: 1, 2: 0, 3: 0, 4: 1, 5: key, 6: key}})
        print("ready", flush=True)
        signal.pause()


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Stand-ins for resolvers that Debian does not have. Each forwards UDP queries to --upstream from
an ordinary socket, as Tailscale's and NetBird's clients do.

With --device it is also a mesh client: it holds that tun, and carries its packets to --peer.
"""

import argparse
import fcntl
import os
import select
import socket
import struct

MESH_PORT = 41641
TUNSETIFF, TUN_WITHOUT_HEADER = 0x400454CA, 0x1001


def ip_answer(query, payload):
    """The IPv4 packet that answers a query's packet."""
    header = struct.pack("!BxH4xBBxx4s4s", 0x45, 28 + len(payload), 64, socket.IPPROTO_UDP,
                         query[16:20], query[12:16])
    checksum = -int.from_bytes(header, "big") % 0xFFFF
    return (header[:10] + checksum.to_bytes(2, "big") + header[12:]
            + struct.pack("!2s2sHxx", query[22:24], query[20:22], 8 + len(payload)) + payload)


class Resolver:
    def __init__(self, options):
        self.options = options
        self.handlers = {}

    def forward(self, query, answer):
        upstream = socket.socket(type=socket.SOCK_DGRAM)

        def on_answer():
            del self.handlers[upstream]
            with upstream:
                answer(upstream.recv(4096))

        try:
            upstream.sendto(query, (self.options.upstream, 53))
            self.handlers[upstream] = on_answer
        except PermissionError:
            print("refused", flush=True)

    def serve(self, listener):
        def on_query():
            query, client = listener.recvfrom(4096)
            self.forward(query, lambda answer: listener.sendto(answer, client))

        self.handlers[listener] = on_query

    def hold(self):
        tun = os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(tun, TUNSETIFF,
                    struct.pack("16sH", self.options.device.encode(), TUN_WITHOUT_HEADER))
        wire = socket.socket(type=socket.SOCK_DGRAM)
        wire.bind(("", MESH_PORT))

        def on_packet():
            packet = os.read(tun, 4096)
            if packet[0] >> 4 != 4:
                return
            if socket.inet_ntoa(packet[16:20]) != self.options.intercept:
                wire.sendto(packet, (self.options.peer, MESH_PORT))
            elif packet[9] == socket.IPPROTO_UDP:
                self.forward(packet[28:], lambda answer: os.write(tun, ip_answer(packet, answer)))

        self.handlers[tun] = on_packet
        self.handlers[wire] = lambda: os.write(tun, wire.recv(4096))

    def run(self):
        print("ready", flush=True)
        while True:
            for ready in select.select(self.handlers, [], [])[0]:
                self.handlers[ready]()


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--upstream")
    parser.add_argument("--listen", help="an address whose port 53 it serves")
    parser.add_argument("--activated", action="store_true", help="standard input is its socket")
    parser.add_argument("--device")
    parser.add_argument("--peer")
    parser.add_argument("--intercept", help="an address whose queries it takes from the device")
    options = parser.parse_args()
    resolver = Resolver(options)
    if options.device:
        resolver.hold()
    if options.activated:
        resolver.serve(socket.socket(fileno=0))
    if options.listen:
        listener = socket.socket(type=socket.SOCK_DGRAM)
        listener.bind((options.listen, 53))
        resolver.serve(listener)
    resolver.run()


if __name__ == "__main__":
    main()

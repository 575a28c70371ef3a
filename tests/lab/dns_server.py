"""A DNS server that answers as a name's first label says, over UDP and TCP.

    nN, or any label that starts so   10.250.128.0 + N, and fd10::1:N
    pool                              one of n1 to n4, in turn
    alias                             a CNAME for lb.cloud.example, which is pool with a TTL of 1
    extra                             n7, with unrelated records for n8 in two sections
    swap                              an answer for n9.corp.example, whatever was asked
    unasked                           n10, and then an answer for n11 that nobody asked for
    slow                              n12, after 2.5 seconds
    drip                              n13, and over TCP a byte in each segment

After nN, words that are joined by "-" change the answer:

    xK         K addresses, from N on
    rotate     8 addresses, at random from the 1,000 from N on
    cK         K CNAMEs before the addresses
    corp       a CNAME for nN.corp.example before them
    bare       only a CNAME, for nN.cloud.example
    shared     only a CNAME, for lb.cloud.example
    back       the records in reverse order
    swapped    over UDP and IPv4, in two fragments of which the second is sent first
"""

import ipaddress
import itertools
import random
import re
import socket
import struct
import sys
import threading
import time

A, CNAME, AAAA = 1, 5, 28
FIXED = {"extra": 7, "swap": 9, "unasked": 10, "slow": 12, "drip": 13}
pool = itertools.cycle(range(1, 5))
chance = random.Random(1)


def wire(name):
    return b"".join(bytes([len(label)]) + label.encode() for label in name.split(".")) + b"\0"


def record(owner, kind, data, ttl=60):
    return owner + struct.pack("!HHIH", kind, 1, ttl, len(data)) + data


def address(owner, kind, number, ttl=60):
    first = ipaddress.ip_address("10.250.128.0" if kind == A else "fd10::1:0")
    return record(owner, kind, (first + number).packed, ttl)


def message(query, question, answers, additional=()):
    return (query[:2] + struct.pack("!5H", 0x8580, 1, len(answers), 0, len(additional)) + question
            + b"".join([*answers, *additional]))


def shaped(label, kind):
    words = {word: int(number or 0)
             for word, number in re.findall(r"(?:^|-)([a-z]+)(\d*)", label)}
    first, owner, records = words["n"], b"\xc0\x0c", []
    targets = [f"hop{hop}.of{first}.example" for hop in range(words.get("c", 0))]
    targets += [target for word, target in (("corp", f"n{first}.corp.example"),
                                            ("bare", f"n{first}.cloud.example"),
                                            ("shared", "lb.cloud.example")) if word in words]
    for target in map(wire, targets):
        records.append(record(owner, CNAME, target, 600))
        owner = target
    offsets = chance.sample(range(1000), 8) if "rotate" in words else range(words.get("x", 1))
    if not words.keys() & {"bare", "shared"}:
        records += [address(owner, kind, first + offset) for offset in offsets]
    return records[::-1] if "back" in words else records


def replies(query):
    end = query.index(0, 12) + 5
    question, kind, asked = query[12:end], query[end - 3], b"\xc0\x0c"
    label = query[13:13 + query[12]].decode().lower()
    numbered = re.match(r"n(\d+)", label)
    print(label, kind, flush=True)
    if kind not in (A, AAAA) or not (numbered or label in (*FIXED, "pool", "alias", "lb")):
        return [message(query, question, [])]
    if label == "alias":
        target = wire("lb.cloud.example")
        return [message(query, question, [record(asked, CNAME, target, 600),
                                          address(target, kind, next(pool), 1)])]
    if numbered:
        return [message(query, question, shaped(label, kind))]
    number = FIXED.get(label) or next(pool)
    answers = [address(asked, kind, number, 1 if label == "lb" else 60)]
    other = wire(f"n{number + 1}.corp.example")
    if label == "extra":
        unrelated = address(other, kind, number + 1)
        return [message(query, question, [unrelated, *answers], [unrelated])]
    if label == "swap":
        question = wire("n9.corp.example") + question[-4:]
    if label == "slow":
        time.sleep(2.5)
    if label == "unasked":
        return [message(query, other + question[-4:], [address(asked, kind, number + 1)]),
                message(query, question, answers)]
    return [message(query, question, answers)]


def serve_stream(connection):
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with connection, connection.makefile("rb") as reader:
        while size := int.from_bytes(reader.read(2), "big"):
            query = reader.read(size)
            data = b"".join(struct.pack("!H", len(reply)) + reply for reply in replies(query))
            for piece in [bytes([byte]) for byte in data] if b"drip" in query else [data]:
                connection.sendall(piece)


def send_swapped(server, reply, peer):
    datagram = struct.pack("!4H", 53, peer[1], 8 + len(reply), 0) + reply
    addresses = socket.inet_aton(server.getsockname()[0]) + socket.inet_aton(peer[0])
    with socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RAW) as raw:
        for fragment, data in ((104 // 8, datagram[104:]), (0x2000, datagram[:104])):
            raw.sendto(struct.pack("!BBHHHBBH", 0x45, 0, 0, peer[1], fragment, 64, 17, 0)
                       + addresses + data, peer)


def serve_datagram(server, query, peer):
    for reply in replies(query):
        if b"swapped" in query:
            send_swapped(server, reply, peer)
        else:
            server.sendto(reply, peer)


def start(function, *arguments):
    threading.Thread(target=function, args=arguments, daemon=True).start()


def serve_datagrams(server):
    while True:
        query, peer = server.recvfrom(1500)
        if b"slow" in query:
            start(serve_datagram, server, query, peer)
        else:
            serve_datagram(server, query, peer)


def main(host):
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # The second is the benchmark's baseline.
    for port in (53, 5353):
        server = socket.socket(family, socket.SOCK_DGRAM)
        server.bind((host, port))
        start(serve_datagrams, server)
    listener = socket.create_server((host, 53), family=family)
    print("ready", flush=True)
    while True:
        start(serve_stream, listener.accept()[0])


if __name__ == "__main__":
    main(sys.argv[1])

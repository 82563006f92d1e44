#!/usr/bin/env python3
"""Time a first and a second scan with DNS on, and count their queries: dns.py [FOLDER]

Unbound answers from behind a delay, in a network namespace that has only loopback. It knows the lists' test points, and
says of every other name that it does not exist. Needs root, and the packages unbound and iproute2.
"""

import os
import queue
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from corpus import files
from product import PROJECT, Figure, Whyspam, binary

MESSAGES, DELAY = 500, 0.030
UNBOUND, RELAY = ("127.0.0.1", 5300), ("127.0.0.1", 5301)
# The static root zone keeps it from ever asking another server.
CONFIG = f"""server:
interface: {UNBOUND[0]}@{UNBOUND[1]}
username: ""
chroot: ""
pidfile: ""
use-syslog: no
module-config: "iterator"
local-zone: "." static
local-data: ". 3600 SOA ns.example.org. admin.example.org. 1 3600 600 86400 3600"
"""


class Relay:
    """Holds each query back, and counts the questions."""

    def __init__(self) -> None:
        self.questions: Counter[bytes] = Counter()
        self._held: queue.Queue[tuple[float, bytes, tuple[str, int]]] = queue.Queue()
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self._socket.bind(RELAY)
        for work in (self._listen, self._answer):
            threading.Thread(target=work, daemon=True).start()

    def _listen(self) -> None:
        while True:
            packet, asker = self._socket.recvfrom(4096)
            # After the header come the name, which ends in a zero, and the type.
            self.questions[packet[12 : packet.index(0, 12) + 3]] += 1
            self._held.put((time.monotonic() + DELAY, packet, asker))

    def _answer(self) -> None:
        with socket.socket(type=socket.SOCK_DGRAM) as unbound:
            while True:
                due, packet, asker = self._held.get()
                time.sleep(max(0, due - time.monotonic()))
                unbound.sendto(packet, UNBOUND)
                self._socket.sendto(unbound.recv(4096), asker)


def scan_twice(mail: list[Path]) -> Iterator[Figure]:
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    whyspam, relay = Whyspam(), Relay()
    (whyspam.home / "config.toml").write_text(f'[dns]\nservers = ["{RELAY[0]}:{RELAY[1]}"]\n')
    points = (PROJECT / "tests/support/test-points.txt").read_text().splitlines()
    config = whyspam.home / "unbound.conf"
    config.write_text(CONFIG + "".join(f'local-data: "{line}"\n' for line in points if not line.startswith(";")))
    with subprocess.Popen(["/usr/sbin/unbound", "-d", "-c", config], stderr=subprocess.PIPE) as unbound:
        try:
            assert any(b"start of service" in line for line in unbound.stderr or []), "Unbound did not start"
            scores = []
            for work, flags in (("DNS off", ["--offline"]), ("first with DNS", []), ("second with DNS", [])):
                relay.questions.clear()
                began = time.perf_counter()
                rows = whyspam.json("scan", *flags, *mail)
                took, sent = time.perf_counter() - began, relay.questions.total()
                scores.append([row["local"]["score"] for row in rows])
                yield f"scan of {len(mail)}, {work}", f"{took:.2f} s, {sent} queries, {sent - len(relay.questions)} repeated"
            assert scores[1] == scores[2], "the second scan gave other scores"
        finally:
            unbound.terminate()


def rows(*folder: str) -> Iterator[Figure]:
    """For the first files of `folder`, or of the corpus's test spam."""
    mail = sorted(path for path in Path(*folder).iterdir() if path.is_file()) if folder else files("test", "spam")
    command = ["unshare", "--net", sys.executable, __file__, "--inside", *map(str, mail[:MESSAGES])]
    said = subprocess.check_output(command, env=os.environ | {"WHYSPAM_BINARY": binary()}, text=True)
    for line in said.splitlines():
        work, measured = line.split("\t")
        yield work, measured


def main() -> None:
    match sys.argv[1:]:
        case ["--inside", *mail]:
            for figure in scan_twice([Path(path) for path in mail]):
                print(*figure, sep="\t")
        case [] | [_] as folder if all(map(os.path.isdir, folder)):
            for work, measured in rows(*folder):
                print(f"| {work} | {measured} |")
        case _:
            sys.exit("usage: dns.py [FOLDER]")


if __name__ == "__main__":
    main()

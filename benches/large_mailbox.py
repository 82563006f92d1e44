"""Large folders on Dovecot: scanning, the cache, the screen and a slow link. Needs Linux, root and isync."""

import fcntl
import itertools
import os
import queue
import re
import select
import socket
import statistics
import struct
import subprocess
import tempfile
import termios
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from corpus import files
from dovecot import PASSWORD, USER, Dovecot
from product import PATIENCE, Cost, Figure, Whyspam, binary, measure

REPEATS = 3
ROUND_TRIP = 0.1
SCAN = ("scan", "--folder", "Junk", "--json")
MESSAGE_ID = re.compile(rb"(?im)^(message-id:\s*<?)")
ESCAPE = re.compile(rb"\x1b\[[0-9;?]*[A-Za-z]")
# The screen rewrites only the cells that change, so these are pieces that appear whole.
A_ROW = re.compile(rb"(wanted|unsure|spam) +[-+]?\d+\.\d")
LOADED = re.compile(rb"look +wanted")

MBSYNC = """
FSync no

IMAPStore far
Host localhost
Port {port}
User {user}
Pass "{password}"
SSLType IMAPS
CertificateFile {authority}

MaildirStore near
Path {folder}/
Inbox {folder}/INBOX

Channel junk
Far :far:Junk
Near :near:Junk
Create Near
Sync Pull
SyncState *
"""


def best(run: Callable[[], Cost], repeats: int = REPEATS) -> Cost:
    return min((run() for _ in range(repeats)), key=lambda cost: cost.seconds)


def messages(count: int) -> Iterator[bytes]:
    """The corpus, shuffled by its files' names, over and over with new Message-IDs."""
    paths = [path for part in ("train", "test") for label in ("ham", "spam") for path in files(part, label)]
    paths.sort(key=lambda path: path.name)
    for number, path in zip(range(count), itertools.cycle(paths)):
        raw, found = MESSAGE_ID.subn(rb"\g<1>%d." % number, path.read_bytes(), count=1)
        yield raw if found else b"Message-ID: <%d@example.org>\n" % number + raw


@contextmanager
def junk_of(count: int) -> Iterator[Dovecot]:
    with Dovecot() as server:
        server.fill("Junk", messages(count))
        # Dovecot indexes on first use, and reads a Maildir again for as long as it looks newly changed.
        for _ in range(2):
            client = server.client()
            client.select("Junk")
            client.fetch("1:*", "(RFC822.SIZE INTERNALDATE)")
            client.logout()
            time.sleep(2)
        yield server


def trained(account: str) -> Whyspam:
    whyspam = Whyspam(account)
    whyspam.learn(files("few", "ham"), files("few", "spam"))
    return whyspam


def scan(whyspam: Whyspam) -> Cost:
    return measure(binary(), *SCAN, env=whyspam.env)


def first_scan(whyspam: Whyspam) -> Cost:
    whyspam.run("cache", "clear")
    return scan(whyspam)


def mbsync(server: Dovecot) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "mbsyncrc")
        authority = server.root / "ca.pem"
        config.write_text(MBSYNC.format(port=server.port, user=USER, password=PASSWORD, authority=authority, folder=folder))
        return measure("mbsync", "-qq", "-c", config, "junk")


def bodies_sent(server: Dovecot) -> int:
    """Dovecot logs the figure as each session ends."""
    for _ in range(200):
        log = (server.root / "log").read_text()
        counts = re.findall(r"body_count=(\d+)", log)
        if len(counts) == log.count(" Login: "):
            return sum(map(int, counts))
        time.sleep(0.05)
    raise RuntimeError("a session is still open")


def scanning() -> Iterator[Figure]:
    with junk_of(12_000) as server:
        whyspam = trained(server.account())
        download, first = best(lambda: mbsync(server)), best(lambda: first_scan(whyspam))
        yield "First scan of 12,000", f"{first.seconds / download.seconds:.1f}× mbsync ({first}; mbsync {download})"
        before = bodies_sent(server)
        second = best(lambda: scan(whyspam))
        yield "Second scan", f"{second.seconds / first.seconds:.2f} of the first ({second})"
        yield "Bodies fetched again", str(bodies_sent(server) - before)


def growth() -> Iterator[Figure]:
    def cost(count: int, repeats: int) -> Cost:
        with junk_of(count) as server:
            whyspam = trained(server.account())
            return best(lambda: first_scan(whyspam), repeats)

    small, large = cost(10_000, REPEATS), cost(100_000, 1)
    yield "First scan of 100,000", f"{large.seconds / small.seconds:.1f}× that of 10,000 ({large}; {small})"
    yield "Its memory", f"{large.megabytes:.0f} MB"


class Screen:
    """The review screen in a pseudo-terminal. Use in a `with` block."""

    def __init__(self, whyspam: Whyspam) -> None:
        self.terminal, inner = os.openpty()
        fcntl.ioctl(inner, termios.TIOCSWINSZ, struct.pack("4H", 40, 140, 0, 0))
        self.start = time.perf_counter()
        env = whyspam.env | {"TERM": "xterm-256color"}
        self.process = subprocess.Popen([binary()], env=env, stdin=inner, stdout=inner, stderr=inner, start_new_session=True)
        os.close(inner)

    def read(self, patience: float) -> bytes:
        ready, _, _ = select.select([self.terminal], [], [], patience)
        return os.read(self.terminal, 1 << 16) if ready else b""

    def until(self, pattern: re.Pattern[bytes]) -> float:
        """Seconds from the start until it is drawn."""
        seen = b""
        while not pattern.search(ESCAPE.sub(b" ", seen)):
            if time.perf_counter() - self.start > PATIENCE:
                raise RuntimeError(f"the screen never showed {pattern.pattern!r}")
            seen = seen[-500:] + self.read(1)
        return time.perf_counter() - self.start

    def settle(self, quiet: float = 0.15) -> None:
        for _ in range(10_000):
            if not self.read(quiet):
                return
        raise RuntimeError("the screen never came to rest")

    def press(self, keys: str) -> float:
        """Milliseconds until the next frame, on a screen at rest."""
        self.settle()
        start = time.perf_counter()
        os.write(self.terminal, keys.encode())
        if not self.read(10):
            raise RuntimeError(f"no frame followed {keys!r}")
        return (time.perf_counter() - start) * 1000

    def cpu(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def megabytes(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        os.close(self.terminal)


def handling(screen: Screen) -> Iterator[Figure]:
    moves = [screen.press(key) for key in "j" * 20 + "k" * 10]
    yield "Key to frame", f"median {statistics.median(moves):.1f} ms, worst {max(moves):.1f} ms"
    screen.press("/")
    yield "Filter", f"worst {max(screen.press(key) for key in 'money'):.0f} ms"
    screen.press("\x1b")
    sorts = []
    for order in ("subject", "sender", "oldest", "likely wanted"):
        screen.press("o")
        screen.press(order)
        sorts.append(screen.press("\r"))
    yield "Sort", f"worst {max(sorts):.0f} ms"
    screen.settle(1)
    before = screen.cpu()
    time.sleep(3)
    yield "CPU in 3 idle seconds", f"{screen.cpu() - before:.2f} s"


def server_alone(server: Dovecot) -> float:
    """Seconds that Dovecot takes to log a client in and send it the newest messages."""
    start = time.perf_counter()
    client = server.client()
    _, [count] = client.select("Junk", readonly=True)
    client.fetch(f"{int(count or 0) - 15}:*", "(BODY.PEEK[])")
    seconds = time.perf_counter() - start
    client.logout()
    return seconds


def on_screen() -> Iterator[Figure]:
    with junk_of(100_000) as server:
        whyspam = trained(server.account())
        yield "Dovecot alone, for the newest 16 of 100,000", f"{server_alone(server) * 1000:.0f} ms"
        for state in ("not cached", "cached"):
            with Screen(whyspam) as screen:
                first, whole = screen.until(A_ROW), screen.until(LOADED)
                rest = f"all in {whole:.1f} s, CPU {screen.cpu():.1f} s"
                yield f"First rows of 100,000, {state}", f"{first * 1000:.0f} ms ({rest})"
                if state == "cached":
                    yield from handling(screen)
                yield f"The screen's memory, {state}", f"{screen.megabytes():.0f} MB"


class SlowLink:
    """A proxy on loopback that holds everything back for half a round trip, and counts the client's turns to speak."""

    def __init__(self, server: Dovecot) -> None:
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self.listener.getsockname()[1]
        self.round_trips = 0
        self.client_spoke_last = False
        threading.Thread(target=self.accept, args=[server.port], daemon=True).start()

    def accept(self, port: int) -> None:
        with suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                time.sleep(ROUND_TRIP)  # TCP's own handshake
                server = socket.create_connection(("127.0.0.1", port))
                for ends in ((client, server, True), (server, client, False)):
                    threading.Thread(target=self.carry, args=ends, daemon=True).start()

    def carry(self, source: socket.socket, target: socket.socket, is_client: bool) -> None:
        under_way: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()

        def deliver() -> None:
            with suppress(OSError):
                for due, data in iter(under_way.get, (0.0, b"")):
                    time.sleep(max(0, due - time.monotonic()))
                    target.sendall(data)
                target.shutdown(socket.SHUT_WR)

        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        threading.Thread(target=deliver, daemon=True).start()
        with suppress(OSError):
            while data := source.recv(1 << 18):
                self.round_trips += is_client and not self.client_spoke_last
                self.client_spoke_last = is_client
                under_way.put((time.monotonic() + ROUND_TRIP / 2, data))
        under_way.put((0.0, b""))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()


def slow_link() -> Iterator[Figure]:
    with junk_of(5_000) as server, SlowLink(server) as link:
        server.fill("Kept", [])
        whyspam = trained(server.account(link.port))

        def round_trips(*arguments: str) -> int:
            before = link.round_trips
            whyspam.run(*arguments, "--folder", "Junk")
            return link.round_trips - before

        with Screen(whyspam) as screen:
            yield "First rows over 100 ms round trips", f"{screen.until(A_ROW):.2f} s"
        bodies_sent(server)
        # With everything cached, a scan only connects, logs in and opens the folder.
        _, opening = (round_trips("scan", "--uid", "1") for _ in range(2))
        moving = round_trips("move", "--uid", ",".join(map(str, range(2, 1002, 2))), "--to", "Kept")
        yield "Moving 500 messages", f"{moving - opening} round trips, after {opening} to open the folder"

#!/usr/bin/env python3
"""Print every figure of docs/benchmarks.md from one run. Run as root on Debian, on an idle machine.

It needs the packages spamassassin, spamd, spamc, bogofilter, isync, time, dovecot-imapd, unbound and iproute2, and talks to
loopback only.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dns
import large_mailbox
import limits
from corpus import files
from dovecot import free_port
from product import PROJECT, WITHOUT_STARTER, Figure, Whyspam, build

SPAMD_SAMPLE, PARITY_SAMPLE = 200, 400
LOCAL_ONLY = ["-L", "--cf=dns_available no", "--cf=use_bayes 0"]
ORACLE = r"""
use Mail::SpamAssassin; use JSON::PP;
my $sa = Mail::SpamAssassin->new({local_tests_only => 1, dont_copy_prefs => 1,
  post_config_text => "use_bayes 0\ndns_available no"});
for my $path (@ARGV) {
  open my $file, '<', $path or die; my $mail = $sa->parse([<$file>]); my $status = $sa->check($mail);
  print encode_json($status->get_names_of_tests_hit_with_scores_hash), "\n"; $status->finish; $mail->finish;
}
"""


def best_time(work: Callable[[], object], runs: int) -> float:
    def timed() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(timed() for _ in range(runs))


def quietly(*command: str | Path, stdin: bytes = b"") -> bytes:
    return subprocess.run(command, input=stdin, capture_output=True, check=False).stdout


def test_half() -> list[Path]:
    return files("test", "ham") + files("test", "spam")


def cold_build() -> Iterator[Figure]:
    subprocess.run(["cargo", "fetch", "--locked"], cwd=PROJECT, check=True)
    subprocess.run(["cargo", "clean", "--release"], cwd=PROJECT, check=True)
    before = os.times()
    size = build().stat().st_size
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    yield "Cold release build", f"{after.elapsed - before.elapsed:.0f} s, CPU {cpu:.0f} s"
    yield "The binary", f"{size / 1e6:.1f} MB"


def against_bogofilter() -> Iterator[Figure]:
    whyspam, mail = Whyspam(WITHOUT_STARTER), test_half()
    whyspam.learn(files("train", "ham"), files("train", "spam"))
    with tempfile.TemporaryDirectory() as words:
        for label, flag in (("ham", "-n"), ("spam", "-s")):
            subprocess.run(["bogofilter", "-d", words, flag, "-B", *files("train", label)], check=True)
        scans = (lambda: whyspam.run("scan", "--json", *mail), lambda: quietly("bogofilter", "-d", words, "-TT", "-B", *mail))
        # In turns, so that a slow spell of the machine falls on both.
        rounds = [[best_time(scan, 1) for scan in scans] for _ in range(10)]
    ours, theirs = (len(mail) / min(times) for times in zip(*rounds, strict=True))
    yield "scan, trained", f"{ours:.0f}/s, {ours / theirs:.1f}x Bogofilter's {theirs:.0f}/s"
    ours = best_time(lambda: whyspam.run("explain", mail[-1]), 20)
    theirs = best_time(lambda: quietly("spamassassin", *LOCAL_ONLY, stdin=mail[-1].read_bytes()), 3)
    yield "explain one file", f"{ours * 1000:.0f} ms, {theirs / ours:.0f}x faster than SpamAssassin's {theirs:.2f} s"


def spamd_rate(mail: list[Path]) -> float:
    port = free_port()
    command = ["/usr/sbin/spamd", *LOCAL_ONLY, "-x", "-u", "nobody", "-m2", "--min-children=2", "--max-conn-per-child=99999"]
    with subprocess.Popen([*command, f"--listen=127.0.0.1:{port}", "--syslog=null"], stderr=subprocess.DEVNULL) as spamd:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)

            def scan(path: Path) -> None:
                answer = quietly("spamc", "-c", "-d", "127.0.0.1", "-p", str(port), "-s", "20000000", stdin=path.read_bytes())
                assert not answer.startswith(b"0/0"), "spamd gave no score"

            with ThreadPoolExecutor(2) as pool:
                list(pool.map(scan, mail[:4]))
                return len(mail) / best_time(lambda: list(pool.map(scan, mail)), 1)
        finally:
            spamd.terminate()


def against_spamassassin() -> Iterator[Figure]:
    whyspam, mail = Whyspam(), test_half()
    ours = len(mail) / best_time(lambda: whyspam.run("scan", "--json", "--profile", "spamassassin", *mail), 2)
    theirs = spamd_rate(mail[:: len(mail) // SPAMD_SAMPLE])
    yield "scan, spamassassin profile", f"{ours:.0f}/s, {ours / theirs:.0f}x spamd's {theirs:.1f}/s"
    for label in ("spam", "ham"):
        sample = files("test", label)[:PARITY_SAMPLE]
        answers = map(json.loads, quietly("perl", "-e", ORACLE, *sample).splitlines())
        wanted = {
            (str(p), name) for p, hits in zip(sample, answers, strict=True) for name in hits if abs(float(hits[name])) > 0.01
        }
        rows = whyspam.json("scan", "--profile", "spamassassin", *sample)
        found = {(row["path"], rule["name"]) for row in rows for rule in row["local"]["rules"] if abs(rule["weight"]) > 0.01}
        agreed = len(wanted & found)
        yield f"SpamAssassin's hits on {label}", f"{agreed / len(wanted):.1%} found, {agreed / len(found):.1%} confirmed"


PARTS: dict[str, Callable[[], Iterator[Figure]]] = {
    "build": cold_build,
    "files": against_bogofilter,
    "spamassassin": against_spamassassin,
    "mailbox": large_mailbox.scanning,
    "growth": large_mailbox.growth,
    "screen": large_mailbox.on_screen,
    "link": large_mailbox.slow_link,
    "limits": limits.rows,
    "dns": dns.rows,
}


def main() -> None:
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"usage: speed.py [{'] ['.join(PARTS)}]")
    for name in sys.argv[1:] or PARTS:
        for work, measured in PARTS[name]():
            print(f"| {work} | {measured} |", flush=True)


if __name__ == "__main__":
    main()

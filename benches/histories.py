"""The model test at length: seeded histories in memory, and some on each of Courier, Cyrus and Dovecot.

Run `tests/run --install` first. Prints what each run did and how long it took, and fails if a history goes wrong.
"""

import argparse
import os
import subprocess
import sys
import time

from product import PROJECT

SERVERS = ("courier", "cyrus", "dovecot")


def play(test: list[str], seed: int, count: int) -> bool:
    """True if every history held."""
    env = os.environ | {"WHYSPAM_SEED": str(seed), "WHYSPAM_HISTORIES": str(count)}
    done = subprocess.run([*test, "--", "--nocapture"], check=False, cwd=PROJECT, env=env, stdout=subprocess.PIPE, text=True)
    counts = [line for line in done.stdout.splitlines() if " histories, " in line]
    print(*counts, sep="\n", flush=True)
    return done.returncode == 0 and bool(counts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=10_000, help="in all (default: %(default)s)")
    parser.add_argument("--real", type=int, default=10, help="of those, on each real server (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="of the first history")
    options = parser.parse_args()
    runs = [(["--bin", "whyspam", "session::model_test"], options.histories - options.real * len(SERVERS))]
    runs += [(["--test", "binary", f"histories::on_{server}"], options.real) for server in SERVERS]
    if runs[0][1] < 0:
        parser.error("--histories is too few for --real on each server")
    cargo = ["cargo", "test", "--quiet", "--locked"]
    subprocess.run([*cargo, "--no-run"], cwd=PROJECT, check=True)
    start, seed, held = time.perf_counter(), options.seed, True
    for test, count in runs:
        held &= play(cargo + test, seed, count)
        seed += count
    print(f"{options.histories:,} histories in {time.perf_counter() - start:.0f} s: {'all held' if held else 'SOME FAILED'}")
    sys.exit(not held)


if __name__ == "__main__":
    main()

"""The whyspam binary, with a home of its own and no DNS."""

import json
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parent.parent
WITHOUT_STARTER = "[learn]\nstarter = false\n"

PATIENCE = 300

Row = dict[str, Any]
# The work, and what was measured.
Figure = tuple[str, str]


def build() -> Path:
    subprocess.run(["cargo", "build", "--release", "--locked"], cwd=PROJECT, check=True)
    return PROJECT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/whyspam"


@cache
def binary() -> str:
    """The one named by WHYSPAM_BINARY, or else a fresh release build."""
    return os.environ.get("WHYSPAM_BINARY") or str(build())


class Whyspam:
    def __init__(self, config: str = "") -> None:
        self._folder = tempfile.TemporaryDirectory()
        self.home = Path(self._folder.name)
        self.env = os.environ | {"WHYSPAM_HOME": str(self.home)}
        (self.home / "config.toml").write_text("[dns]\nenabled = false\n" + config)

    def run(self, *arguments: str | Path) -> bytes:
        return subprocess.run([binary(), *arguments], env=self.env, stdout=subprocess.PIPE, check=True).stdout

    def json(self, *arguments: str | Path) -> list[Row]:
        return [json.loads(line) for line in self.run(*arguments, "--json").splitlines()]

    def learn(self, ham: list[Path], spam: list[Path], *more: str | Path) -> None:
        self.run("learn", "--ham", *ham, "--spam", *spam, *more)


@dataclass
class Cost:
    seconds: float
    cpu: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, CPU {self.cpu:.2f} s, {self.megabytes:.0f} MB"


def measure(*command: str | Path, env: dict[str, str] | None = None, may_fail: bool = False) -> Cost:
    """Through GNU time, since a child of this process would count our memory as its own."""
    start = time.perf_counter()
    timed = ["/usr/bin/time", "--format=%U %S %M", "timeout", str(PATIENCE), *command]
    said = subprocess.run(
        timed, env=env, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=False
    )
    if said.returncode != 1 or not may_fail:
        said.check_returncode()
    user, system, kilobytes = map(float, said.stderr.split()[-3:])
    return Cost(time.perf_counter() - start, user + system, kilobytes / 1024)

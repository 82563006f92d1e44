#!/usr/bin/env python3
"""Fuzzes the parsers under coverage guidance, with libFuzzer and stable Rust. Needs Linux and a C++ compiler."""

import argparse
import codecs
import json
import os
import re
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
WORK = ROOT / "target/fuzz"
# For our own crate alone, so that the dependencies are built as usual.
COVERAGE = ["level=4", "inline-8bit-counters", "pc-table", "trace-compares"]
LIMITS = ["-timeout=10", "-rss_limit_mb=1024", "-max_len=16384"]
# Room that is reserved and never touched does not count as resident.
MAX_ADDRESS_SPACE = 4 << 30
MAX_FINDINGS = 20
LITERAL = re.compile(r"""(?s)r(#+)"(.*?)"\1|\br"(.*?)"|\'\'\'(.*?)\'\'\'|'\\?"'|"((?:\\.|[^"\\])*)["]""")


def build() -> Path:
    """Lays out a package with the product's modules and dependencies, and the driver in place of its `main`."""
    WORK.mkdir(parents=True, exist_ok=True)
    for name in ("assets", "src", "tests", "themes"):
        if not (WORK / name).exists():
            (WORK / name).symlink_to(ROOT / name)
    tables = re.findall(r"(?ms)^\[[^\n]*dependencies\]$.*?(?=^\[)", (ROOT / "Cargo.toml").read_text())
    modules = re.findall(r"(?m)^mod (\w+);", (ROOT / "src/main.rs").read_text())
    paths = {name: f"src/{name}/mod.rs" if (ROOT / "src" / name / "mod.rs").exists() else f"src/{name}.rs" for name in modules}
    paths["driver"] = "tests/fuzz/driver.rs"
    files = {
        "Cargo.toml": "".join(tables) + (HERE / "package.toml").read_text(),
        "Cargo.lock": (ROOT / "Cargo.lock").read_text(),
        "fuzzer.rs": "#![no_main]\n" + "".join(f'#[path = "{path}"]\nmod {name};\n' for name, path in paths.items()),
    }
    for name, text in files.items():
        if not (WORK / name).exists() or (WORK / name).read_text() != text:
            (WORK / name).write_text(text)
    flags = ["-Awarnings", "-Cpasses=sancov-module", *(f"-Cllvm-args=-sanitizer-coverage-{flag}" for flag in COVERAGE)]
    cargo = ["cargo", "rustc", "--test=fuzzer", "--message-format=json-render-diagnostics", "--", *flags]
    messages = map(json.loads, subprocess.check_output(cargo, cwd=WORK).splitlines())
    return Path(next(message["executable"] for message in messages if message.get("executable")))


def literals(sources: list[str]) -> Iterator[bytes]:
    warnings.simplefilter("ignore", DeprecationWarning)
    for source in sources:
        for path in (ROOT / source, *(ROOT / source).rglob("*")):
            for _, *raw, escaped in LITERAL.findall(path.read_text() if path.is_file() else ""):
                joined = re.sub(r"\\\n\s*", "", escaped)
                plain = re.sub(r"\\u\{(\w+)\}", lambda code: chr(int(code[1], 16)), joined)
                yield "".join(raw).encode() or codecs.decode(plain.encode(), "unicode_escape", "ignore").encode(
                    "latin-1", "ignore"
                )


def gather(folder: Path, sources: list[str]) -> None:
    """The fuzzer cannot see into patterns and string comparisons, so it is given their words."""
    for name in ("seeds", "corpus", "findings", "scratch"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    texts = sorted(set(literals(sources)))
    for number, text in enumerate(texts):
        if len(text) > 24:
            (folder / f"seeds/literal-{number}").write_bytes(text)
    words = {text for text in texts if 0 < len(text) <= 24} | set(re.findall(rb"[A-Za-z][\w-]{2,40}", b" ".join(texts)))
    words |= {letter.encode() for letter in "éİß請😀\u00a0\u0301\u2003\u202e"} | {b"4294967295", b"9" * 20, b"1e999"}
    (folder / "words").write_text("".join('"' + "".join(f"\\x{byte:02x}" for byte in word) + '"\n' for word in sorted(words)))


def cpu_seconds(process: subprocess.Popen[bytes]) -> float:
    user, system = Path(f"/proc/{process.pid}/stat").read_text().split()[13:15]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def attempt(fuzzer: Path, folder: Path, seconds: float) -> tuple[float, str]:
    """Runs until a finding, or for that much CPU time. Returns the time used, and what libFuzzer said."""
    command = [str(fuzzer), *LIMITS, "-print_final_stats=1", "-dict=words", "-artifact_prefix=findings/", "corpus", "seeds"]
    env = os.environ | {"WHYSPAM_FUZZ_TARGET": folder.name, "WHYSPAM_FUZZ_SEEDS": "seeds", "TMPDIR": str(folder / "scratch")}
    used = 0.0
    with (folder / "log").open("a+", errors="replace") as log:
        start = log.tell()
        with subprocess.Popen(command, cwd=folder, env=env, stderr=log) as process:
            resource.prlimit(process.pid, resource.RLIMIT_AS, (MAX_ADDRESS_SPACE, MAX_ADDRESS_SPACE))
            while used < seconds and process.poll() is None:
                time.sleep(0.2)
                used = cpu_seconds(process)
            process.terminate()
        log.seek(start)
        return used, log.read()


def fuzz(fuzzer: Path, name: str, sources: list[str], seconds: int) -> int:
    """Starts again after each finding, with the corpus so far. Returns how many there were."""
    folder = WORK / "runs" / name
    gather(folder, sources)
    used, log, findings = 0.0, "", 0
    while used < seconds and findings < MAX_FINDINGS:
        spent, said = attempt(fuzzer, folder, seconds - used)
        used, log = used + spent, log + said
        findings += "run interrupted" not in said
    inputs = sum(map(int, re.findall(r"number_of_executed_units: (\d+)", log)))
    edges = max(map(int, re.findall(r" cov: (\d+)", log)), default=0)
    where = f": see {folder}" if findings else ""
    print(f"{name}: {used:.0f} s of CPU, {inputs:,} inputs, {edges:,} edges, {findings} findings{where}", flush=True)
    return findings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help="from tests/fuzz/targets.rs (default: all)")
    parser.add_argument("--seconds", type=int, default=300, help="of CPU time for each target (default: 300)")
    parser.add_argument("--fuzzer", type=Path, help="one that is built already")
    arguments = parser.parse_args()
    fuzzer = (arguments.fuzzer or build()).resolve()
    listed = subprocess.run([fuzzer], capture_output=True, text=True, check=True).stdout
    targets = {name: sources for name, *sources in map(str.split, listed.splitlines())}
    if unknown := set(arguments.targets) - set(targets):
        parser.error(f"there is no target {unknown.pop()}; choose from {', '.join(targets)}")
    findings = [fuzz(fuzzer, name, targets[name], arguments.seconds) for name in arguments.targets or targets]
    sys.exit(any(findings))


if __name__ == "__main__":
    main()

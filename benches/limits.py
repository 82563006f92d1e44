"""Mail that is built to be costly: time and memory at ten times a size, and past each limit. Needs Linux and Unbound."""

import base64
import gzip
import json
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from containers import BODY, DATA, OBJECT, Storage, item, msg, packed_rtf, rtf, several, tarred, zipped
from dns import CONFIG, UNBOUND
from product import Cost, Figure, Whyspam, binary, measure

EXPLAIN = ("explain", "explain --json")
HEAD = "From: sam@example.net\nTo: ada@example.org\nSubject: Hello\n"
HTML = "Content-Type: text/html\n"
HOP = "Received: from h{0}.example.net (h{0}.example.net [203.0.113.7]) by mx.example.org; 14 May 2024 10:00:05 +0000\n"
NESTED = "Content-Type: multipart/mixed; boundary=b{0}x\n\n--b{0}x\n"
UNCLOSED = f"--b\n{NESTED}\nHello.\n"
SEPARATOR = "From sam@example.net Tue May 14 10:00:00 2024\n"


def mail(headers: str = "", body: str = "Hello.") -> str:
    return f"{headers}{HEAD}\n{body}\n"


def numbered(template: str, count: int) -> str:
    return "".join(template.format(number) for number in range(count))


def multipart(parts: str) -> str:
    return mail("Content-Type: multipart/mixed; boundary=b\n", f"{parts}--b--")


def attached(content: bytes) -> str:
    headers = "Content-Type: application/zip; name=a.zip\nContent-Transfer-Encoding: base64"
    return multipart(f"--b\n\nHello.\n--b\n{headers}\n\n{base64.encodebytes(content).decode()}")


def enclosed(message: str) -> str:
    return f"--b\nContent-Type: message/rfc822\n\n{message}"


# What is repeated, how often at most below its limit, and the message.
SHAPES: list[tuple[str, int, Callable[[int], str]]] = [
    ("attachment, bytes", 70_000_000, lambda n: attached(bytes(n))),
    ("words", 800_000, lambda n: mail(body=numbered("word{} ", n))),
    ("spam phrases", 150_000, lambda n: mail(body="urgent: click here, next of kin, $5,000,000 free viagra! " * n)),
    ("letters of one word", 9_000_000, lambda n: mail(body="a" * n)),
    ("spaced letters", 4_000_000, lambda n: mail(body="a " * n)),
    ("combining marks", 4_000_000, lambda n: mail(body="e" + "\u0301" * n)),
    ("quoted lines", 2_000_000, lambda n: mail(body="> a\n" * n)),
    ("paragraphs", 600_000, lambda n: mail(body=numbered("Line {}\n\n", n))),
    ("links in text", 9_000, lambda n: mail(body=numbered("https://h{0}.example{0}.net/a ", n))),
    ("links in HTML", 9_000, lambda n: mail(HTML, numbered("<a href='http://a{0}.example.net'>b{0}.example.org</a> ", n))),
    ("labels in a link", 1_000_000, lambda n: mail(body="http://" + "a." * n + "example.net/")),
    ("HTML depth", 500, lambda n: mail(HTML, "<div>" * n + "a")),
    ("stray end tags", 1_000_000, lambda n: mail(HTML, "<div>" * 500 + "a</b>" * n)),
    ("hidden words", 200_000, lambda n: mail(HTML, "a<span style='display:none'>b</span>" * n)),
    (
        "style rules",
        100_000,
        lambda n: mail(HTML, f"<style>{numbered('.c{}{{color:red}}', n)}</style>" + numbered("<p class=c{}>a", n)),
    ),
    ("parts", 900, lambda n: multipart("--b\nContent-Type: text/plain\n\nHello.\n" * n)),
    ("parts without headers", 900, lambda n: multipart("--b\n\nHello.\n" * n)),
    ("headers of a part", 9_000, lambda n: multipart("--b\n" + "a:\n" * n + "\nHello.\n")),
    ("empty lines", 9_000_000, lambda n: mail(body="a" + "\n" * n + "a")),
    ("MIME depth", 900, lambda n: HEAD + numbered(NESTED, n) + "\nHello."),
    ("enclosed messages", 3, lambda n: HEAD + "Content-Type: message/rfc822\n\n" * n + mail()),
    ("unclosed multiparts", 400, lambda n: multipart(numbered(UNCLOSED, n))),
    ("false boundaries", 1_500_000, lambda n: HEAD + numbered(NESTED, 900) + "\n" + "--b1\n" * n),
    ("attached messages", 10, lambda n: multipart(enclosed(mail(body="See https://example.net/")) * n)),
    ("words of attached mail", 800_000, lambda n: multipart(enclosed(mail(body=numbered("word{} ", n))))),
    ("uuencoded files", 900, lambda n: mail(body="begin 644 a.txt\n#86)C\n`\nend\n" * n)),
    ("uuencoded lines", 1_000_000, lambda n: mail(body="begin 644 a.txt\n" + f"M{'86)C' * 15}\n" * n)),
    ("false starts of uuencoding", 500_000, lambda n: mail(body="begin 644 a.txt\n`\n" * n)),
    ("headers", 9_000, lambda n: mail(numbered("X-Note-{}: a\n", n))),
    ("hops", 9_000, lambda n: mail(numbered(HOP, n))),
    ("verdict headers", 9_000, lambda n: mail(numbered("X-Spam-Status: Yes, score=9 required=5 tests=A_{}=9\n", n))),
    ("rules in a verdict", 15_000, lambda n: mail(f"X-Spam-Status: Yes, score=9 required=5 tests={numbered('R_{}=0.1,', n)}\n")),
    ("recipients", 9_000, lambda n: mail(f"Cc: {numbered('a{}@example.org, ', n)}\n")),
    ("encoded words", 10_000, lambda n: mail(f"Subject: {'=?utf-8?q?a?= ' * n}\n")),
    (
        "open brackets",
        200_000,
        lambda n: mail("".join(f"{name}: {'(' * n}\n" for name in ("Received", "From", "Authentication-Results"))),
    ),
    ("files in a zip", 1_900, lambda n: attached(zipped(n))),
    ("bytes in a zip in a zip", 30_000_000, lambda n: attached(zipped(1, b"PK\x03\x04" + bytes(n)))),
]


def mbox(count: int, headers: str = "", body: str = "Hello.") -> str:
    return f"{SEPARATOR}{mail(headers, body)}\n" * count


def embedded(depth: int) -> Storage:
    inner = several("attach", 1, {OBJECT: item(embedded(depth - 1))}) if depth else {}
    return {BODY: b"Hello. " * 10_000, **inner}


def gzipped(content: bytes, times: int = 1) -> bytes:
    for _ in range(times):
        content = gzip.compress(content, 6)
    return content


NOTE = mail().encode()
# What is repeated, how often, how often to pass a limit if there is one, and the file.
FILES: list[tuple[str, int, int | None, Callable[[int], bytes]]] = [
    ("messages in an mbox", 20_000, None, lambda n: mbox(n).encode()),
    ("messages in a UTF-16 mbox", 20_000, None, lambda n: mbox(n).encode("utf-16")),
    ("messages with CR line ends", 20_000, None, lambda n: mbox(n).replace("\n", "\r").encode()),
    ("true Content-Lengths", 20_000, None, lambda n: mbox(n, "Content-Length: 47\n", SEPARATOR).encode()),
    ("false Content-Lengths", 20_000, None, lambda n: mbox(n, "Content-Length: 100000\n").encode()),
    ("lines that start with From", 500_000, None, lambda n: mbox(2, body="From here\n" * n).encode()),
    ("From lines above long headers", 20_000, None, lambda n: mbox(2, body=("From here\n" + "a:\n" * 50) * n).encode()),
    ("quotes before a From", 9_000_000, None, lambda n: mbox(2, body=">" * n + "From here").encode()),
    ("messages in MMDF", 20_000, None, lambda n: (b"\1\1\1\1\n" + NOTE + b"\1\1\1\1\n") * n),
    ("messages in Babyl", 20_000, None, lambda n: b"BABYL OPTIONS:\n\x1f" + (b"\f\n0,,\n*** EOOH ***\n" + NOTE + b"\x1f") * n),
    ("messages in a zip", 20_000, None, lambda n: zipped(n, NOTE, "eml")),
    ("messages in a tar", 20_000, None, lambda n: tarred([f"a/{number}" for number in range(n)], NOTE)),
    ("messages of one name in a tar", 20_000, None, lambda n: tarred(["a.eml"] * n, NOTE)),
    ("folders in a name in a tar", 1_000_000, None, lambda n: tarred(["a/" * n + "a.eml"], NOTE)),
    ("messages in a gzip", 20_000, None, lambda n: gzipped(mbox(n).encode())),
    ("gzip members", 20_000, None, lambda n: gzipped(mbox(1).encode()) * n),
    ("empty lines in a gzip", 9_000_000, 1_000_000_000, lambda n: gzipped(mbox(2).encode() + b"\n" * n)),
    ("empty lines in a zip", 9_000_000, 1_000_000_000, lambda n: zipped(1, mbox(2).encode() + b"\n" * n)),
    ("levels of gzip", 4, 1_000, lambda n: gzipped(NOTE, n)),
    ("attached bytes in a .msg", 70_000_000, 110_000_000, lambda n: msg(several("attach", 1, {DATA: bytes(n)}))),
    ("attachments in a .msg", 900, 100_000, lambda n: msg(several("attach", n, {DATA: b"MZ"}))),
    ("recipients in a .msg", 4_900, 100_000, lambda n: msg(several("recip", n, {"__substg1.0_3003001E": b"a@example.org"}))),
    ("properties in a .msg", 4_900, 20_000, lambda n: msg({f"__substg1.0_{0x8000 + at:X}0102": bytes(4_000) for at in range(n)})),
    ("embedded .msg files", 3, 60, lambda n: msg(embedded(n))),
    ("words in RTF", 300_000, 8_000_000, lambda n: rtf(numbered("word{} ", n))),
    ("open groups in RTF", 4_000_000, 90_000_000, lambda n: rtf("{" * n + "a")),
    ("fonts in RTF", 150_000, 3_000_000, lambda n: rtf(numbered("\\f{}\\fcharset204 a", n))),
    ("links in RTF", 9_000, 1_000_000, lambda n: rtf('{\\field{\\fldinst HYPERLINK "http://example.net/"}{\\fldrslt a}}' * n)),
    ("bytes of packed RTF", 1_000_000, 90_000_000, packed_rtf),
]

# The same for example.net's SPF record, which must fit one DNS answer. Only look-ups have a limit.
RECORDS: list[tuple[str, int, Callable[[int], str]]] = [
    ("networks in SPF", 3_000, lambda n: "ip4:192.0.2.0/24 " * n),
    ("modifiers in SPF", 6_000, lambda n: numbered("m{}=a ", n)),
    ("macros in SPF", 10_000, lambda n: "exists:" + "%{s}." * n + "example.net"),
    ("includes of itself in SPF", 2_500, lambda n: "include:example.net " * n),
]


def cost(whyspam: Whyspam, content: bytes, *commands: str) -> tuple[Cost, str]:
    """That of the dearest command, and the limits that are named or else the reason for a refusal."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.eml" if commands == EXPLAIN else "a")
        path.write_bytes(content)
        costs = [measure(binary(), *command.split(), path, env=whyspam.env, may_fail=True) for command in commands]
        said = subprocess.run(
            [binary(), *commands[-1].split(), path], env=whyspam.env, capture_output=True, text=True, check=False
        )
    assert said.returncode in (0, 1) and "as a bug" not in said.stderr, said.stderr
    limits = [limit for line in said.stdout.splitlines() for limit in json.loads(line).get("limits", [])]
    return max(costs, key=lambda cost: cost.cpu), said.stderr if said.returncode else " ".join(limits)


def figure(name: str, most: int, beyond: int | None, run: Callable[[int], tuple[Cost, str]]) -> Figure:
    (small, _), (large, limits) = run(most // 10), run(most)
    assert not limits, f"{name}: {limits}"
    time, memory = large.cpu / max(small.cpu, 0.01), large.megabytes / small.megabytes
    measured = f"{time:.1f}× the CPU time and {memory:.1f}× the memory of a tenth ({large})"
    if beyond:
        past, limits = run(beyond)
        assert limits, name
        measured += f"; past the limit {past}"
    return f"{most:,} {name}", measured


def of_message(name: str, most: int, build: Callable[[int], str]) -> Figure:
    """Past the limit is over 100 MB of it, or a gigabyte before it is zipped."""
    whyspam, beyond = Whyspam(), min(most * 110_000_000 // len(build(most).encode()), 1_000_000_000)
    return figure(name, most, beyond, lambda count: cost(whyspam, build(count).encode(), *EXPLAIN))


def of_file(name: str, most: int, beyond: int | None, build: Callable[[int], bytes]) -> Figure:
    whyspam, commands = Whyspam(), EXPLAIN if ".msg" in name or "RTF" in name else ("scan --json",)
    return figure(name, most, beyond, lambda count: cost(whyspam, build(count), *commands))


def of_record(name: str, most: int, build: Callable[[int], str]) -> Figure:
    """Through Unbound, since an answer of this size needs TCP."""

    def run(count: int) -> tuple[Cost, str]:
        whyspam, record = Whyspam(), f"v=spf1 {build(count)} -all"
        (whyspam.home / "config.toml").write_text(f'[dns]\nservers = ["{UNBOUND[0]}:{UNBOUND[1]}"]\n')
        message, config = whyspam.home / "a.eml", whyspam.home / "unbound.conf"
        message.write_text(mail("Return-Path: <sam@example.net>\n" + HOP.format(1)))
        strings = " ".join(f'"{record[start : start + 255]}"' for start in range(0, len(record), 255))
        config.write_text(f"{CONFIG}local-data: 'example.net TXT {strings}'\n")
        with subprocess.Popen(["/usr/sbin/unbound", "-d", "-c", config], stderr=subprocess.PIPE) as unbound:
            try:
                assert any(b"start of service" in line for line in unbound.stderr or []), "Unbound did not start"
                measured = cost(whyspam, message.read_bytes(), *EXPLAIN)
                spf = whyspam.json("explain", message)[0]["recheck"][0]
            finally:
                unbound.terminate()
        assert spf["result"] in ("fail", "permerror"), f"{name}: {spf}"
        return measured

    return figure(name, most, None, run)


def rows() -> Iterator[Figure]:
    yield from (of_message(*shape) for shape in SHAPES)
    yield from (of_file(*shape) for shape in FILES)
    yield from (of_record(*shape) for shape in RECORDS)

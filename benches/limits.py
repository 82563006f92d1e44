"""Mail that is built to be costly: time and memory at ten times a size, and past each limit. Needs Linux."""

import base64
import io
import json
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from product import Cost, Figure, Whyspam, binary, measure

HEAD = "From: sam@example.net\nTo: ada@example.org\nSubject: Hello\n"
HTML = "Content-Type: text/html\n"
HOP = "Received: from h{0}.example.net (h{0}.example.net [203.0.113.7]) by mx.example.org; 14 May 2024 10:00:05 +0000\n"


def mail(headers: str = "", body: str = "Hello.") -> str:
    return f"{headers}{HEAD}\n{body}\n"


def numbered(template: str, count: int) -> str:
    return "".join(template.format(number) for number in range(count))


def multipart(parts: str) -> str:
    return mail("Content-Type: multipart/mixed; boundary=b\n", f"{parts}--b--")


def attached(content: bytes) -> str:
    headers = "Content-Type: application/zip; name=a.zip\nContent-Transfer-Encoding: base64"
    return multipart(f"--b\n\nHello.\n--b\n{headers}\n\n{base64.encodebytes(content).decode()}")


def zipped(count: int, content: bytes = b"MZ") -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for number in range(count):
            archive.writestr(f"{number}.txt", content)
    return file.getvalue()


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
    ("MIME depth", 900, lambda n: HEAD + numbered("Content-Type: multipart/mixed; boundary=b{0}x\n\n--b{0}x\n", n) + "\nHello."),
    ("enclosed messages", 900, lambda n: HEAD + "Content-Type: message/rfc822\n\n" * n + mail()),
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


def explained(whyspam: Whyspam, message: str) -> tuple[Cost, list[str]]:
    """The cost of the dearer form of `explain`, and the limits that it names."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.eml")
        path.write_text(message)
        costs = [measure(binary(), "explain", path, *form, env=whyspam.env) for form in ([], ["--json"])]
        return max(costs, key=lambda cost: cost.seconds), json.loads(whyspam.run("explain", "--json", path))["limits"]


def oversized(most: int, build: Callable[[int], str]) -> str:
    """Over 100 MB of it, or a gigabyte before it is zipped."""
    return build(min(most * 110_000_000 // len(build(most).encode()), 1_000_000_000))


def rows() -> Iterator[Figure]:
    whyspam = Whyspam()
    for name, most, build in SHAPES:
        (small, _), (large, limits) = (explained(whyspam, build(count)) for count in (most // 10, most))
        assert not limits, f"{name}: {limits}"
        growth = (
            f"{large.seconds / small.seconds:.1f}× the time and {large.megabytes / small.megabytes:.1f}× the memory of a tenth"
        )
        beyond, limits = explained(whyspam, oversized(most, build))
        assert limits, name
        yield f"{most:,} {name}", f"{growth} ({large}); past the limit {beyond}"

#!/usr/bin/env python3
"""Print the figures of docs/accuracy.md, measured on the corpus's test half. Run as root, for Dovecot."""

from corpus import files
from dovecot import Dovecot
from metrics import measure, reliability
from product import WITHOUT_STARTER, Row, Whyspam

HIDDEN, LOOKED_AT, RESCUES = 20, 40, 10


def scores(training: str | None) -> tuple[list[Row], list[Row]]:
    whyspam = Whyspam(WITHOUT_STARTER if training else "")
    if training:
        whyspam.learn(files(training, "ham"), files(training, "spam"))
    ham, spam = ([row["local"] for row in whyspam.json("scan", *files("test", label))] for label in ("ham", "spam"))
    return ham, spam


def rescued(skip: int) -> int:
    """Hide wanted mail in Junk, learn from the mailbox as it is, and count how much of it rises to the top."""
    hidden = files("test", "ham")[skip : skip + HIDDEN]
    with Dovecot() as server:
        server.fill("INBOX", (path.read_bytes() for path in files("train", "ham")))
        server.fill("Junk", (path.read_bytes() for path in files("test", "spam") + hidden))
        whyspam = Whyspam(server.account() + WITHOUT_STARTER)
        whyspam.run("learn", "--from-mailbox")
        lowest = sorted(whyspam.json("scan", "--folder", "Junk"), key=lambda row: row["local"]["score"])[:LOOKED_AT]
        found = {(row["from"], row["subject"], row["date"]) for row in lowest}
        return sum((row["from"], row["subject"], row["date"]) in found for row in whyspam.json("scan", *hidden))


def main() -> None:
    for training in (None, "few", "train"):
        ham, spam = scores(training)
        scored = ([(row["score"], row["spam"]) for row in rows] for rows in (ham, spam))
        said = reliability(*([row["probability"] for row in rows] for rows in (ham, spam)))
        print(f"{training or 'untrained':9} {measure(*scored)}\n{'':9} said -> was: {said}", flush=True)
    print(f"rescued, of {HIDDEN}:", [rescued(run * HIDDEN) for run in range(RESCUES)])


if __name__ == "__main__":
    main()

"""The mail that is fitted on, as whyspam sees it: each message's words, and how strongly each rule fires."""

import random
import re
import tempfile
import tomllib
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from email.message import EmailMessage
from pathlib import Path
from typing import Any, NamedTuple

from corpus import FEW, files
from product import PROJECT, WITHOUT_STARTER, Whyspam

CORPUS, ENGLISH, FOREIGN, LITTLE, MUCH = "corpus", "invented, English", "invented, foreign", "taught little", "taught much"
FOLDS, DRAWS, JUDGED_IN_A_DRAW = 5, 4, 1500
FREE_MAIL = set((PROJECT / "assets/lists/free-mail.txt").read_text().split())
RECORD = re.compile(r"^== (\w+) .*\nName:(.*)\nSubject:(.*)\n((?:(?!== ).*\n)*)", re.MULTILINE)


class Token(NamedTuple):
    key: int
    text: str
    in_heading: bool


@dataclass
class Sample:
    path: Path
    set: str
    spam: bool
    # A domain, or an address where anyone can have one.
    sender: str
    author: str
    tokens: list[Token]
    strengths: dict[str, float]

    @property
    def fold(self) -> int:
        return zlib.crc32(self.sender.encode()) % FOLDS


def rules() -> dict[str, dict[str, Any]]:
    """The entries of the built-in rules that have a weight."""
    families = (tomllib.loads(path.read_text()).get("rules", {}) for path in sorted((PROJECT / "assets/rules").glob("*.toml")))
    return {name: rule for family in families for name, rule in family.items() if "weight" in rule}


def unweighted() -> Whyspam:
    """With the checkout's rules and lists, and every weight 1, so that a rule's points are its strength."""
    whyspam = Whyspam(WITHOUT_STARTER)
    for folder in ("rules", "lists", "profiles"):
        (whyspam.home / folder).symlink_to(PROJECT / "assets" / folder)
    (whyspam.home / "rules.toml").write_text("[profiles.default.weights]\n" + "".join(f"{name} = 1\n" for name in rules()))
    return whyspam


def strengths(whyspam: Whyspam, paths: list[Path]) -> dict[Path, dict[str, float]]:
    return {
        Path(row["path"]): {rule["name"]: rule["weight"] for rule in row["local"]["rules"]}
        for row in whyspam.json("scan", *paths)
    }


def is_free_mail(domain: str) -> bool:
    return domain in FREE_MAIL or domain.split(".")[0] + ".*" in FREE_MAIL


def read(name: str, ham: list[Path], spam: list[Path]) -> Iterator[Sample]:
    whyspam, spam_paths = unweighted(), set(spam)
    fired = strengths(whyspam, ham + spam)
    for row in whyspam.json("learn", "--list-words", "--ham", *ham, *spam):
        path, tokens = Path(row["path"]), [Token(**token) for token in row["words"]]
        author, address, domain = row["author"] or ("", path.name, path.name)
        yield Sample(path, name, path in spam_paths, address if is_free_mail(domain) else domain, author, tokens, fired[path])


def invented() -> Iterator[Sample]:
    """These have wording and nothing else, so only the rules of phrases count."""
    of_phrases = {name for name, rule in rules().items() if "phrases" in rule}
    with tempfile.TemporaryDirectory() as folder:
        paths: dict[bool, list[Path]] = {False: [], True: []}
        for source in sorted((PROJECT / "benches/invented").glob("*.txt")):
            for number, (language, name, subject, text) in enumerate(RECORD.findall(source.read_text())):
                message, path = EmailMessage(), Path(folder, f"{language}-{source.stem}-{number}.eml")
                message["From"], message["Subject"] = (
                    '"{}" <sender@example.org>'.format(name.strip().replace('"', "")),
                    subject.strip(),
                )
                message.set_content(text)
                path.write_bytes(bytes(message))
                paths[source.stem.startswith("spam")].append(path)
        for sample in read("", paths[False], paths[True]):
            fired = {rule: strength for rule, strength in sample.strengths.items() if rule in of_phrases}
            yield replace(
                sample, set=ENGLISH if sample.path.name.startswith("en-") else FOREIGN, sender=sample.path.name, strengths=fired
            )


def untaught(mail: Path) -> list[Sample]:
    """`mail` holds SET/ham and SET/spam."""
    samples = [*read(CORPUS, files("train", "ham"), files("train", "spam")), *invented()]
    for folder in sorted(path for path in mail.iterdir() if path.is_dir()):
        samples += read(folder.name, sorted(folder.glob("ham/*")), sorted(folder.glob("spam/*")))
    return samples


def taught(samples: list[Sample]) -> list[Sample]:
    """The corpus again, after other parts of it have been learnt: a few messages, or most. No starter model reads their words."""
    corpus, chance = [sample for sample in samples if sample.set == CORPUS], random.Random(1)

    def after(name: str, lessons: list[Sample], judged: list[Sample]) -> Iterator[Sample]:
        whyspam = unweighted()
        whyspam.learn([s.path for s in lessons if not s.spam], [s.path for s in lessons if s.spam])
        fired = strengths(whyspam, [sample.path for sample in judged])
        return (replace(sample, set=name, tokens=[], strengths=fired[sample.path]) for sample in judged)

    found: list[Sample] = []
    for fold in range(FOLDS):
        found += after(MUCH, [sample for place, sample in enumerate(corpus) if place % FOLDS != fold], corpus[fold::FOLDS])
    for _ in range(DRAWS):
        lessons = [s for spam in (False, True) for s in chance.sample([s for s in corpus if s.spam == spam], FEW)]
        learnt = {sample.path for sample in lessons}
        found += after(LITTLE, lessons, chance.sample([s for s in corpus if s.path not in learnt], JUDGED_IN_A_DRAW))
    return found

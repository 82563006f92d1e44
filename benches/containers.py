"""Writes the files that mail comes in: zip, tar and Outlook's `.msg`."""

import io
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Mapping

# Streams and storages, by name.
Storage = Mapping[str, "bytes | Storage"]

SECTOR, MINI_SECTOR = 4096, 64
FAT_SECTOR, END, NONE = 0xFFFFFFFD, 0xFFFFFFFE, 0xFFFFFFFF
BODY, RTF, DATA, OBJECT = (f"__substg1.0_{tag}" for tag in ("1000001E", "10090102", "37010102", "3701000D"))


def zipped(count: int, content: bytes = b"MZ", ending: str = "txt") -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for number in range(count):
            archive.writestr(f"{number}.{ending}", content)
    return file.getvalue()


def tarred(names: list[str], content: bytes) -> bytes:
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name in names:
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


class Sectors:
    def __init__(self, size: int) -> None:
        self.size, self.content = size, bytearray()
        self.next: list[int] = []

    def add(self, content: bytes | bytearray) -> int:
        """Returns the first of the sectors that it takes."""
        first, count = len(self.next), -(-len(content) // self.size)
        self.next += [*range(first + 1, first + count), END][:count]
        self.content += content.ljust(count * self.size, b"\0")
        return first if count else END

    def table(self) -> bytes:
        return struct.pack(f"<{len(self.next)}I", *self.next) + b"\xff" * (-4 * len(self.next) % SECTOR)


def compound_file(root: Storage) -> bytes:
    """MS-CFB, version 4."""
    sectors, mini, entries = Sectors(SECTOR), Sectors(MINI_SECTOR), [b""]

    def entry(name: str, kind: int, left: int, right: int, child: int, first: int, size: int) -> bytes:
        return struct.pack("<64sHBB3I36xIQ", name.encode("utf-16le"), 2 * len(name) + 2, kind, 1, left, right, child, first, size)

    def tree(storage: Storage, names: list[str] | None = None) -> int:
        names = sorted(storage, key=lambda name: (len(name), name.upper())) if names is None else names
        if not names:
            return NONE
        middle = len(names) // 2
        name, value = names[middle], storage[names[middle]]
        sides = tree(storage, names[:middle]), tree(storage, names[middle + 1 :])
        if isinstance(value, bytes):
            entries.append(entry(name, 2, *sides, NONE, (mini if len(value) < SECTOR else sectors).add(value), len(value)))
        else:
            entries.append(entry(name, 1, *sides, tree(value), 0, 0))
        return len(entries) - 1

    top = tree(root)
    entries[0] = entry("Root Entry", 5, NONE, NONE, top, sectors.add(mini.content), len(mini.content))
    entries += [entry("", 0, NONE, NONE, NONE, 0, 0)] * (-len(entries) % 32)
    directory, mini_table = sectors.add(b"".join(entries)), sectors.add(mini.table())
    tables = range(len(sectors.next), len(sectors.next) + len(sectors.next) // 1023 + 1)
    sectors.next += [FAT_SECTOR] * len(tables)
    counts = len(entries) // 32, len(tables), directory, 0, SECTOR, mini_table, len(mini.table()) // SECTOR, END, 0
    places = [*tables, *[NONE] * 109][:109]
    header = struct.pack("<8s16x5H6x118I", bytes.fromhex("d0cf11e0a1b11ae1"), 0x3E, 4, 0xFFFE, 12, 6, *counts, *places)
    return header.ljust(SECTOR, b"\0") + bytes(sectors.content) + sectors.table()


def item(values: Storage) -> Storage:
    """A message, a recipient or an attachment."""
    return {"__properties_version1.0": bytes(32), **values}


def msg(values: Storage) -> bytes:
    return compound_file(item({"__substg1.0_001A001E": b"IPM.Note", "__substg1.0_0037001E": b"Hello", **values}))


def several(kind: str, count: int, values: Storage) -> Storage:
    """`kind` is `attach` or `recip`."""
    return {f"__{kind}_version1.0_#{number:08X}": item(values) for number in range(count)}


def rtf(source: str) -> bytes:
    content = ("{\\rtf1 " + source + "}").encode()
    return msg({RTF: struct.pack("<2I4sI", len(content) + 12, len(content), b"MELA", 0) + content})


def packed_rtf(size: int) -> bytes:
    """MS-OXRTFCP at its densest: each two bytes repeat 17 from just before them. Its dictionary starts with 207."""
    references = [struct.pack(">H", (180 + 17 * number) % 4096 << 4 | 15) for number in range(4096)]
    turn = b"".join(b"\xff" + b"".join(references[start : start + 8]) for start in range(0, 4096, 8))
    packed = turn * (size // len(turn))
    checksum = zlib.crc32(packed, NONE) ^ NONE
    return msg({RTF: struct.pack("<2I4sI", len(packed) + 12, 8 * len(packed), b"LZFu", checksum) + packed})

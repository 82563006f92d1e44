"""Draws docs/screen.svg from the real screen: `python3 benches/screenshot.py [BINARY]`. It needs tmux."""

import os
import re
import subprocess
import sys
import tempfile
import time
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from html import escape
from itertools import groupby
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COLUMNS, ROWS = 110, 30
# In pixels. A monospaced letter is about 0.6 of the font's size wide.
FONT_SIZE, CELL_WIDTH, CELL_HEIGHT, MARGIN = 15, 9, 19, 12
INK, PAPER = "#d5dae6", "#14161c"
FONTS = "ui-monospace,Menlo,Consolas,'DejaVu Sans Mono',monospace"
READY = "looks wanted"


@dataclass(frozen=True)
class Style:
    ink: str = INK
    paper: str = PAPER
    bold: bool = False
    underline: bool = False

    def after(self, parameters: str) -> "Style":
        """Applies an SGR sequence. It fails on one that the dark theme is not known to use."""
        style, codes = self, iter(int(code or 0) for code in parameters.split(";"))
        for code in codes:
            match code:
                case 0:
                    style = Style()
                case 1 | 22:
                    style = replace(style, bold=code == 1)
                case 4 | 24:
                    style = replace(style, underline=code == 4)
                case 38 | 39:
                    style = replace(style, ink=colour(codes) if code == 38 else INK)
                case 48 | 49:
                    style = replace(style, paper=colour(codes) if code == 48 else PAPER)
                case _:
                    sys.exit(f"cannot draw the attribute {code}: add it to Style")
        return style


@dataclass
class Cell:
    column: int
    width: int
    text: str
    style: Style


def colour(codes: Iterator[int]) -> str:
    if next(codes) != 2:
        sys.exit("the screen is not in true colour")
    return f"#{next(codes):02x}{next(codes):02x}{next(codes):02x}"


def capture(binary: Path) -> str:
    """The demo's first screen with its colours, once it has stopped changing."""
    with tempfile.TemporaryDirectory() as home:
        environment = {"PATH": os.environ["PATH"], "LANG": "C.UTF-8", "TZ": "UTC", "WHYSPAM_HOME": home, "TMPDIR": home}

        def tmux(*arguments: str) -> str:
            command = ["tmux", "-u", "-f", os.devnull, "-S", f"{home}/tmux", *arguments]
            return subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout

        dark_terminal = ["env", "COLORTERM=truecolor", "COLORFGBG=15;0"]
        tmux("new-session", "-d", "-x", str(COLUMNS), "-y", str(ROWS), *dark_terminal, str(binary), "demo")
        try:
            before = ""
            for _ in range(60):
                time.sleep(1)
                screen = tmux("capture-pane", "-p", "-e", "-N")
                if screen == before and READY in screen:
                    return screen
                before = screen
            sys.exit(f"the screen never settled on “{READY}”:\n{before}")
        finally:
            tmux("kill-session")


def rows(screen: str) -> Iterator[list[Cell]]:
    style = Style()
    for line in screen.splitlines():
        cells: list[Cell] = []
        for match in re.finditer(r"\x1b\[([\d;]*)m|.", line):
            letter = match[0]
            if match[1] is not None:
                style = style.after(match[1])
            elif cells and unicodedata.category(letter) in ("Mn", "Me", "Cf"):
                cells[-1].text += letter
            else:
                column = cells[-1].column + cells[-1].width if cells else 0
                cells.append(Cell(column, 2 if unicodedata.east_asian_width(letter) in "WF" else 1, letter, style))
        yield cells


def span(cells: list[Cell]) -> tuple[int, int]:
    """Where the cells begin and how wide they are, in pixels."""
    return cells[0].column * CELL_WIDTH, sum(cell.width for cell in cells) * CELL_WIDTH


def draw_row(cells: list[Cell], top: int) -> Iterator[str]:
    for paper, group in groupby(cells, lambda cell: cell.style.paper):
        if paper != PAPER:
            x, width = span(list(group))
            yield f'<rect x="{x}" y="{top}" width="{width}" height="{CELL_HEIGHT}" fill="{paper}"/>'
    # Fonts differ, so each run is stretched to its cells. A sign beyond Latin may come from another font, and runs alone.
    for (style, _), group in groupby(cells, lambda cell: (cell.style, cell.text if cell.text > "\u024f" else "")):
        run = list(group)
        inked = [index for index, cell in enumerate(run) if cell.text != " "]
        if not inked:
            continue
        run = run[inked[0] : inked[-1] + 1]
        x, width = span(run)
        attributes = (
            f' textLength="{width}"' * (len(run) > 1)
            + f' fill="{style.ink}"' * (style.ink != INK)
            + ' font-weight="bold"' * style.bold
            + ' text-decoration="underline"' * style.underline
        )
        text = escape("".join(cell.text for cell in run), quote=False).replace(" ", "\u00a0")
        yield f'<text x="{x}" y="{top + FONT_SIZE - 1}"{attributes}>{text}</text>'


def draw(screen: str) -> str:
    width, height = COLUMNS * CELL_WIDTH + 2 * MARGIN, ROWS * CELL_HEIGHT + 2 * MARGIN
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}">',
        "<title>whyspam on its demo mailbox</title>",
        f'<rect width="{width}" height="{height}" rx="8" fill="{PAPER}"/>',
        f'<g transform="translate({MARGIN} {MARGIN})" font-family="{FONTS}" font-size="{FONT_SIZE}" fill="{INK}">',
        *("".join(draw_row(cells, index * CELL_HEIGHT)) for index, cells in enumerate(rows(screen))),
        "</g></svg>",
    ]
    return "".join(line + "\n" for line in lines if line)


if __name__ == "__main__":
    program = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "target/debug/whyspam"
    (ROOT / "docs/screen.svg").write_text(draw(capture(program.resolve(strict=True))), encoding="utf-8")

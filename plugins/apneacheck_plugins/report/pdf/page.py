"""A page to write and draw on, top to bottom. Lengths are points from the top left corner."""

import io
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from reportlab.pdfgen.canvas import Canvas

from apneacheck_plugins.report.pdf.shapes import Box, Label, Line, Marks

# As narrow as A4 and as short as US Letter, so that it prints unshrunk on both.
WIDTH, HEIGHT, MARGIN = 595, 792, 42
INNER = WIDTH - 2 * MARGIN
INK, QUIET, RULE = "#1f2933", "#52606d", "#dde3ea"
LINE_SPACING = 1.3
LETTER_WIDTH = 0.455
ROUND = 1
_SPELLED = str.maketrans({"≥": ">=", "≤": "<=", "\N{MINUS SIGN}": "-", "→": "to"})


class Scale(NamedTuple):
    """Turns the values from `low` to `high` into the places from `near` to `far`."""

    low: float
    high: float
    near: float
    far: float

    def __call__(self, values: ArrayLike) -> Any:
        share = (np.asarray(values, dtype=float) - self.low) / (self.high - self.low or 1)
        return self.near + share * (self.far - self.near)


class Page:
    """`y` is how far down the writing has got."""

    def __init__(self) -> None:
        self._boxes: list[Box] = []
        self._lines: list[Line | Marks] = []
        self._labels: list[Label] = []
        self.y: float = MARGIN

    def write(
        self,
        text: str,
        size: float = 9,
        *,
        x: float = MARGIN,
        width: float = INNER,
        colour: str = INK,
        bold: bool = False,
        most_lines: int | None = 4,
        after: float = 3,
    ) -> None:
        lines = _wrap(text, size * (1.15 if bold else 1), width, most_lines)
        for line in lines:
            self.label(x, self.y + 0.65 * size, line, size, colour=colour, bold=bold)
            self.y += size * LINE_SPACING
        self.y += after if lines else 0

    def heading(self, text: str) -> None:
        self.y += 7
        self.write(text, 11.5, bold=True)

    def label(
        self, x: float, y: float, text: str, size: float = 7.5, colour: str = QUIET, **style: Any
    ) -> None:
        """One line of text, with its middle at the height `y`."""
        self._labels.append(Label(x, y + 0.35 * size, printable(text), size, colour, **style))

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 0.5, *, dotted: bool = False
    ) -> None:
        self._lines.append(Line(np.column_stack([x, y]), colour, width, dotted))

    def marks(self, x: ArrayLike, y: ArrayLike, colour: str, shape: str, size: float) -> None:
        self._lines.append(Marks(np.column_stack([x, y]), colour, shape, size))

    def uprights(
        self,
        x: ArrayLike,
        one_end: ArrayLike,
        other_end: ArrayLike,
        colour: str,
        width: float,
        *,
        dotted: bool = False,
    ) -> None:
        places, starts, ends, gaps = np.broadcast_arrays(x, one_end, other_end, np.nan)
        heights = np.column_stack([starts, ends, gaps]).ravel()
        self.line(np.repeat(places, 3), heights, colour, width, dotted=dotted)

    def box(self, top: float, colour: str, x: float = MARGIN, width: float = INNER) -> None:
        """A background from `top` down to where the writing has got."""
        self._boxes.append(Box(x, top, width, self.y - top, colour))

    def draw_on(self, canvas: Canvas) -> None:
        for layer in (self._boxes, self._lines, self._labels):
            for shape in layer:
                shape.draw_on(canvas)


def pdf_of(pages: Sequence[Page], title: str) -> bytes:
    """It has no date, so that the same results give the same file."""
    file = io.BytesIO()
    canvas = Canvas(file, (WIDTH, HEIGHT), bottomup=False, pageCompression=False, invariant=True)
    canvas.setDateFormatter(lambda *_: "")
    canvas.setTitle(printable(title))
    canvas.setCreator("apneacheck")
    canvas.setAuthor("")
    canvas.setSubject("")
    for page in pages:
        canvas.setLineJoin(ROUND)
        page.draw_on(canvas)
        canvas.showPage()
    canvas.save()
    return file.getvalue()


def height_of(text: str, size: float, width: float) -> float:
    return len(_wrap(text, size, width, None)) * size * LINE_SPACING


def _wrap(text: str, size: float, width: float, most_lines: int | None) -> list[str]:
    letters = int(width / size / LETTER_WIDTH)
    return textwrap.wrap(printable(text), letters, max_lines=most_lines, placeholder=" ...")


def printable(text: str) -> str:
    """Helvetica has the Western European letters only; others lose their accent or become "?"."""

    def nearest(letter: str) -> str:
        plain = unicodedata.normalize("NFKD", letter)[0]
        return next((c for c in (letter, plain) if c.encode("cp1252", "ignore")), "?")

    spaced = " ".join(unicodedata.normalize("NFC", text).translate(_SPELLED).split())
    if spaced.isascii() and spaced.isprintable():
        return spaced
    return "".join(nearest(letter) for letter in spaced if letter.isprintable())

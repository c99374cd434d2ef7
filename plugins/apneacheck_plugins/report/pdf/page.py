"""A page to write and draw on, from top to bottom. Lengths are points from the top left corner.

It uses matplotlib's lines and texts without its Axes, whose ticks would triple the time.
"""

import textwrap
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyBboxPatch
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

# As narrow as A4 and as short as US Letter, so that it prints unshrunk on both.
WIDTH, HEIGHT, MARGIN = 595, 792, 42
INNER = WIDTH - 2 * MARGIN
INK, QUIET, RULE = "#1f2933", "#52606d", "#dde3ea"
LINE_SPACING = 1.3
LETTER_WIDTH = 0.455
# Every PDF reader has Helvetica, so no font is embedded, which would take longer than the drawing.
STYLE: Any = {
    "pdf.use14corefonts": True,
    "font.family": "Helvetica",
    "font.weight": "medium",
    "font.size": 7.5,
    "text.color": QUIET,
    "text.parse_math": False,
    "lines.solid_capstyle": "butt",
}
_SPELLED = str.maketrans({"≥": ">=", "≤": "<=", "\N{MINUS SIGN}": "-", "→": "to"})


@contextmanager
def our_style() -> Iterator[None]:
    """The user's own matplotlibrc is not meant for this, and stays as it was."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(STYLE)
        yield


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
        self.figure = Figure(figsize=(WIDTH / 72, HEIGHT / 72))
        shares = Affine2D().scale(1 / WIDTH, -1 / HEIGHT).translate(0, 1)
        self._points = shares + self.figure.transFigure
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
            weight = "bold" if bold else "medium"
            self.label(x, self.y + 0.65 * size, line, size=size, color=colour, weight=weight)
            self.y += size * LINE_SPACING
        self.y += after if lines else 0

    def heading(self, text: str) -> None:
        self.y += 7
        self.write(text, 11.5, bold=True)

    def label(self, x: float, y: float, text: str, size: float = 7.5, **style: Any) -> None:
        """One line of text, with its middle at the height `y`."""
        self.figure.text(
            x, y + 0.35 * size, printable(text), size=size, transform=self._points, **style
        )

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 0.5, **style: Any
    ) -> None:
        self.figure.add_artist(
            Line2D(x, y, color=colour, linewidth=width, transform=self._points, **style)
        )

    def uprights(
        self,
        x: ArrayLike,
        one_end: ArrayLike,
        other_end: ArrayLike,
        colour: str,
        width: float,
        **style: Any,
    ) -> None:
        places, starts, ends, gaps = np.broadcast_arrays(x, one_end, other_end, np.nan)
        heights = np.column_stack([starts, ends, gaps]).ravel()
        self.line(np.repeat(places, 3), heights, colour, width, **style)

    def box(self, top: float, colour: str, x: float = MARGIN, width: float = INNER) -> None:
        """A background from `top` down to where the writing has got."""
        rounded = "round,pad=0,rounding_size=5"
        box = FancyBboxPatch((x, top), width, self.y - top, rounded, color=colour, zorder=-1)
        box.set_transform(self._points)
        self.figure.add_artist(box)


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

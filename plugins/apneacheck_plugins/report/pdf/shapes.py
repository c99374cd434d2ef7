"""What a page is made of, and how each is put on ReportLab's canvas."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from reportlab.pdfgen.canvas import Canvas

from apneacheck import find_runs

# For a mark of size 1.
CORNERS = {
    "square": [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)],
    "up": [(0, -0.5), (0.5, 0.5), (-0.5, 0.5)],
    "diamond": [(0, -0.7), (0.7, 0), (0, 0.7), (-0.7, 0)],
}


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    colour: str

    def draw_on(self, canvas: Canvas) -> None:
        _take_pen(canvas, self.colour, 1)
        canvas.setFillColor(self.colour)
        canvas.roundRect(self.x, self.y, self.width, self.height, radius=5, fill=True)


class Line(NamedTuple):
    """An unknown point leaves a gap."""

    points: NDArray[np.float64]
    colour: str
    width: float
    dotted: bool

    def draw_on(self, canvas: Canvas) -> None:
        _take_pen(canvas, self.colour, self.width, dotted=self.dotted)
        for first, end in zip(*find_runs(np.isfinite(self.points).all(axis=1)), strict=True):
            canvas.addLiteral(f"{_path(self.points[first:end])} S")


class Marks(NamedTuple):
    points: NDArray[np.float64]
    colour: str
    shape: str
    size: float

    def draw_on(self, canvas: Canvas) -> None:
        _take_pen(canvas, self.colour, 1)
        canvas.setFillColor("white" if self.shape == "ring" else self.colour)
        for point in self.points[np.isfinite(self.points).all(axis=1)]:
            if corners := CORNERS.get(self.shape):
                canvas.addLiteral(f"{_path(point + self.size * np.array(corners))} b")
            else:
                canvas.circle(*point.tolist(), self.size / 2, fill=True)


class Label(NamedTuple):
    """`y` is its baseline. With `backed`, it hides the lines behind it."""

    x: float
    y: float
    text: str
    size: float
    colour: str
    bold: bool = False
    align: Literal["left", "center", "right"] = "left"
    backed: bool = False

    def draw_on(self, canvas: Canvas) -> None:
        font = "Helvetica-Bold" if self.bold else "Helvetica"  # Every PDF reader has these.
        width = canvas.stringWidth(self.text, font, self.size)
        left = self.x - width * {"left": 0, "center": 0.5, "right": 1}[self.align]
        if self.backed:
            top = self.y - self.size
            canvas.setFillColor("white")
            canvas.rect(left - 1.5, top, width + 3, 1.3 * self.size, stroke=False, fill=True)
        canvas.setFont(font, self.size)
        canvas.setFillColor(self.colour)
        canvas.drawString(left, self.y, self.text)


def _take_pen(canvas: Canvas, colour: str, width: float, *, dotted: bool = False) -> None:
    canvas.setStrokeColor(colour)
    canvas.setLineWidth(width)
    canvas.setDash([width, 1.65 * width] if dotted else [])


def _path(points: NDArray[np.float64]) -> str:
    """In PDF's own operators, since ReportLab's paths are slow with thousands of points."""
    steps = "%.2f %.2f m" + " %.2f %.2f l" * (len(points) - 1)
    return steps % tuple(points.ravel().tolist())

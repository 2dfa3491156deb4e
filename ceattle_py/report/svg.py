"""A figure as an image for a page.

Most of the time that matplotlib takes to save a figure goes on making six artists for each tick, and on measuring text
and turning it into outlines. Here one tick stands for all those of its axis, and text stays text.
"""

import base64
import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from copy import copy
from functools import lru_cache
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

DPI = 170
"""Of the crowded layers that a figure draws as pixels."""
ASCENT = 0.76
"""The share of a line of text that lies above its base."""
FONTS = ("DejaVu Sans", "Verdana")
"""Margins are measured in the first. A reader who lacks it nearly always has the second, which is as wide."""


def embedded(figure: Figure) -> str:
    """A figure as a data URL. As an image, an SVG prints sharply and cannot touch the page around it."""
    buffer = io.BytesIO()
    # With a fixed salt and no date, the same results give the same page.
    options: Any = {"svg.hashsalt": "ceattle", "svg.fonttype": "none"}
    options["font.sans-serif"] = [*matplotlib.rcParams["font.sans-serif"][:1], *FONTS]
    with matplotlib.rc_context(options), plain_axes(figure):
        figure.savefig(buffer, format="svg", dpi=DPI, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode("ascii")


@contextmanager
def plain_axes(figure: Figure) -> Iterator[None]:
    """Within the block, a PlainAxis is drawn in place of each axis that needs no more."""
    with ExitStack() as undo:
        for axes in figure.axes:
            for axis in filter(PlainAxis.suits, (axes.xaxis, axes.yaxis)):
                undo.callback(axes.add_artist(PlainAxis(axis)).remove)
                undo.callback(axis.set_visible, True)
                axis.set_visible(False)
        yield


class PlainAxis(Artist):
    """The grid, ticks and labels of an axis at the foot or the left of its panel, all in its first tick's style."""

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self.axis, self.upright, self.zorder = axis, axis is axis.axes.yaxis, axis.zorder

    @staticmethod
    def suits(axis: Axis) -> bool:
        tick = axis.majorTicks[0]
        one_side = tick.label1.get_visible() and not (tick.label2.get_visible() or tick.tick2line.get_visible())
        # Text that was given tick by tick may be names of several lines.
        numbers = len(axis.majorTicks) == 1 and "\n" not in tick.label1.get_text()
        return axis.get_visible() and axis.axes.axison and one_side and numbers and not len(axis.get_minorticklocs())

    def draw(self, renderer: RendererBase) -> None:
        axis, tick = self.axis, self.axis.majorTicks[0]
        places, (low, high) = np.asarray(axis.get_majorticklocs()), sorted(axis.get_view_interval())
        texts = np.array(axis.get_major_formatter().format_ticks(list(places)), dtype=object)
        within = np.abs(places - np.clip(places, low, high)) <= 1e-10 * (high - low)
        places, texts = places[within], texts[within]
        self._draw_line(renderer, tick.gridline, np.repeat(places, 3), np.tile([0, 1, np.nan], places.size))
        self._draw_line(renderer, tick.tick1line, places, np.zeros(places.size))
        edge = self._draw_numbers(renderer, tick.label1, places, texts) - axis.labelpad * _point(renderer)
        axis.label.set_position((edge, 0.5) if self.upright else (0.5, edge))
        axis.label.draw(renderer)

    def _draw_numbers(self, renderer: RendererBase, style: Text, places: np.ndarray, texts: np.ndarray) -> float:
        """Write each tick's text, and return how far out they reach, in pixels."""
        font, point, pen = style.get_fontproperties(), _point(renderer), renderer.new_gc()
        pen.set_foreground(style.get_color())
        size, sides = font.get_size_in_points() * point, np.zeros(places.size)
        x, y = style.get_transform().transform(np.column_stack((sides, places) if self.upright else (places, sides))).T
        widths = point * np.array([_width(text, font.copy()) for text in texts])
        left, base = (x - widths, y - ASCENT * size / 2) if self.upright else (x - widths / 2, y - ASCENT * size)
        downs = renderer.get_canvas_width_height()[1] - base if renderer.flipy() else base
        for along, down, text in zip(left, downs, texts, strict=True):
            if text:
                renderer.draw_text(pen, along, down, text, font, 0)
        corner = self.axis.axes.bbox.min
        return float(left.min(initial=corner[0]) if self.upright else (y - size).min(initial=corner[1]))

    def _draw_line(self, renderer: RendererBase, style: Line2D, along: np.ndarray, across: np.ndarray) -> None:
        if style.get_visible() and along.size:
            line = copy(style)
            line.set_data((across, along) if self.upright else (along, across))
            line.draw(renderer)


def _point(renderer: RendererBase) -> float:
    """In pixels."""
    return cast(float, renderer.points_to_pixels(1))


@lru_cache(maxsize=1024)
def _width(text: str, font: FontProperties) -> float:
    """In points. The same few numbers stand beside every panel."""
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]

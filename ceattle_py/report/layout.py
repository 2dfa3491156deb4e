"""What every figure shares: the grid of panels, colours, intervals, units and legend.

Margins are set in inches from the text they hold, because matplotlib's layout engines draw a figure twice.
"""

import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter, MaxNLocator

from ceattle_py.assessment.result import Fit

Style = dict[str, Any]
Legend = Sequence[tuple[str, Artist]]
Bands = Mapping[str, tuple[float, float]]
"""By label, the share of the draws that a band holds, and its opacity."""

# Okabe and Ito's colours, less the yellow. Dashes repeat the distinction for a page printed in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
BLUE, RED, GREEN, ORANGE = COLOURS[0], COLOURS[1], COLOURS[2], COLOURS[4]
INK, GREY, PALE = "#222222", "#666666", "#C8C8C8"
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)), (0, (8, 2)))
FITTED: Style = {"color": INK, "linewidth": 1.3}
GUIDE: Style = {"color": GREY, "linewidth": 0.8}
SPREAD = {"Mean": GUIDE, "± 1 SD": GUIDE | {"linestyle": "--"}}
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties that keep a user's dollar signs from being read as mathematics."""
ERROR_BAND = "95% interval (estimation error)"

WIDTH, LEFT, RIGHT, BELOW, LINE = 9.0, 0.72, 0.2, 0.5, 0.17
POINTS, REMARK = 9.5, 8.0
Z95 = 1.959964
HEADROOM = 4.0
SERIES = {
    "ssb": ("Spawning biomass", "t"),
    "biomass": ("Total biomass", "t"),
    "recruitment": ("Recruits", "thousands"),
    "f": ("F", "1/yr"),
}
"""The axis label and unit of each series that studies compare."""
MULTIPLES = {
    "t": ("t", "thousand t", "million t", "billion t"),
    "thousands": ("thousands", "millions", "billions", "trillions"),
}


class NotebookFigure(Figure):
    """A Figure that shows as the value of a notebook cell, with no need for pyplot or `%matplotlib`.

    Where the inline backend is active, IPython prefers that backend's own PNG to this one.
    """

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def panels(
    titles: Sequence[str], legend: Legend, columns: int = 0, plot: float = 0.0, left: float = LEFT, note: str = ""
) -> tuple[Figure, list[Axes]]:
    """A figure with one titled panel for each title, under a legend of (label, sample) pairs.

    `plot` is a panel's height and `left` the room for its axis labels, in inches. A `note` goes at the foot.
    """
    columns = columns or (2 if len(titles) == 4 else min(len(titles), 3))
    rows, width = math.ceil(len(titles) / columns), WIDTH / columns
    titles = [wrapped(title, width - left - 0.05) for title in titles]
    plot = plot or (2.2 if rows == 1 else 1.9)
    row = _height(titles) + 0.1 + plot + BELOW
    labels = [wrapped(label, WIDTH / 2 - 0.8) for label, _ in legend] or [""]
    across = legend_columns([text_width(label) + 0.65 for label in labels], WIDTH)
    head = bool(legend) * math.ceil(len(labels) / across) * (_height(labels) + 0.04) + 0.2
    note = wrapped(note, WIDTH, " ")
    foot = bool(note) * _height([note])
    height = head + rows * row + foot

    figure, axes = blank(WIDTH, height), []
    for position, title in enumerate(titles):
        down, along = divmod(position, columns)
        x, y = along * width + left, (rows - 1 - down) * row + BELOW + foot
        axes.append(figure.add_axes((x / WIDTH, y / height, (width - left - RIGHT) / WIDTH, plot / height)))
        dress(axes[-1], title)
    if legend:
        add_legend(figure, labels, [sample for _, sample in legend], ncols=across, fontsize=POINTS)
    if note:
        figure.text(0.15 / WIDTH, 0.05 / height, note, va="bottom", fontsize=8.5, color=INK, **LITERAL)
    return figure, axes


def blank(width: float, height: float) -> Figure:
    """An empty figure of this size in inches."""
    figure = NotebookFigure(figsize=(width, height))
    figure.set_layout_engine("none")
    return figure


def add_legend(figure: Figure, labels: Sequence[str], samples: Sequence[Artist], **options: Any) -> None:
    # Labels go in afterwards, because a legend drops any that start with an underscore.
    box = figure.legend(samples, [" "] * len(samples), loc="upper center", frameon=False, **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)


def legend_columns(entries: Sequence[float], inches: float) -> int:
    """The columns that hold entries of these widths in the fewest rows. A legend fills each column in turn."""
    for rows in range(1, len(entries)):
        columns = math.ceil(len(entries) / rows)
        if sum(column.max() for column in np.array_split(entries, columns)) < inches:
            return columns
    return 1


def line(position: int, width: float = 1.5) -> Style:
    """One of a run of line styles. Colours and dashes cycle at different lengths, so thirty are distinct."""
    return {"color": COLOURS[position % len(COLOURS)], "linestyle": DASHES[position % len(DASHES)], "linewidth": width}


def dots(colour: str, marker: str = "o", size: float = 3.5, **more: Any) -> Style:
    return {"color": colour, "marker": marker, "markersize": size, "linestyle": "none", **more}


def key(styles: Mapping[str, Style]) -> list[tuple[str, Artist]]:
    return [(label, sample(**style)) for label, style in styles.items()]


def styles(fits: Mapping[str, Fit]) -> dict[str, Style]:
    """Line properties by label. Where single stands against multi, multi is solid whatever their order."""
    places = [int(fit.mode == "single" and len(fits) > 1) for fit in fits.values()]
    places = places if len(set(places)) == len(places) else list(range(len(places)))
    return {label: line(place) for label, place in zip(fits, places, strict=True)}


def sample(**style: Any) -> Line2D:
    return Line2D([], [], **style)


def fit_legend(fits: Mapping[str, Fit]) -> list[tuple[str, Artist]]:
    return [(flagged(label, fits[label].converged), sample(**style)) for label, style in styles(fits).items()]


def flagged(label: str, converged: bool) -> str:
    """A figure is often copied out of its report, so it carries its own warning."""
    return label if converged else f"{label} (not converged)"


def interval(centre: np.ndarray, log_sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The 95% limits of a lognormal. They are NaN where the spread is not known."""
    factor = np.exp(Z95 * np.where(log_sd > 0, np.minimum(log_sd, 20.0), np.nan))
    return centre / factor, centre * factor


def band(axes: Axes, x: np.ndarray, value: np.ndarray, se: np.ndarray, colour: str) -> None:
    """Shade the 95% interval of a positive series, only where it has a standard error."""
    cv = se / np.where(value > 0, value, np.nan)
    low, high = interval(value, np.sqrt(np.log1p(cv**2)))
    if np.isfinite(high).any():
        axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)


def shade(colour: str = GREY, alpha: float = 0.25) -> Patch:
    """The sample of a band, for a legend."""
    return Patch(color=colour, alpha=alpha, linewidth=0)


def error_legend(errors: Iterable[Any], name: str = ERROR_BAND) -> list[tuple[str, Artist]]:
    """What `band` shades, if any of these arrays holds a standard error."""
    return [(name, shade())] if any((np.asarray(se) > 0).any() for se in errors) else []


def fan(axes: Axes, x: Any, draws: Any, bands: Bands, median: Style, colour: str = BLUE) -> None:
    """The median and middle shares of (draw, x) values. Where any draw is missing, nothing is drawn."""
    for share, alpha in bands.values():
        low, high = np.quantile(draws, [(1 - share) / 2, (1 + share) / 2], axis=0)
        axes.fill_between(x, low, high, color=colour, alpha=alpha, linewidth=0)
    axes.plot(x, np.median(draws, axis=0), **median)


def fan_legend(bands: Bands, median: Style) -> list[tuple[str, Artist]]:
    shades = [(name, shade(BLUE, alpha)) for name, (_, alpha) in bands.items()]
    return [*key({"Median": median}), *shades]


def finish(
    axes: Axes, quantity: str, unit: str, remarks: Sequence[str] = (), x: str = "Year", peak: float = 0.0
) -> None:
    """Scale and label a panel of positive values once it is drawn, with any remarks in its top corner.

    The scale reaches at least to `peak`, so that panels can share one.
    """
    values = plotted(axes)
    peak = values.max(initial=peak)
    # One vague estimate must not flatten all the others.
    top = float(np.clip(axes.dataLim.y1, peak, HEADROOM * peak)) or 1.0
    if not values.size:
        remarks = [*remarks, "No values"]
    elif axes.dataLim.y1 > 1.06 * top:
        remarks = [*remarks, "Intervals run off the top"]
    room = (axes.bbox.width / axes.figure.dpi + RIGHT / 2) * POINTS / REMARK
    remarks = [part for remark in remarks for part in wrapped(remark, room, " ").split("\n")]
    axes.set_ylim(0, top * (1.06 + 0.13 * len(remarks)))
    name = scale(axes.yaxis, top, unit)
    label(axes, x, f"{quantity} ({name})" if name else quantity, remarks)


def finish_signed(axes: Axes, x: str, y: str, remarks: Sequence[str] = ()) -> None:
    """Label a panel whose values can have either sign, with headroom for any remarks."""
    remarks = remarks if plotted(axes).size else [*remarks, "No values"]
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.13 * len(remarks) * (high - low))
    axes.yaxis.set_major_formatter("{x:g}")
    label(axes, x, y, remarks)


def scale(axis: Axis, top: float, unit: str) -> str:
    """Show ticks in the multiple of the unit that keeps them short, and return its name."""
    size, name = multiple(top / 2, unit)
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / size:g}"))
    return name


def multiple(value: float, unit: str) -> tuple[int, str]:
    """The size and name of the largest multiple of a unit that a positive value reaches."""
    names = MULTIPLES.get(unit, (unit,))
    step = int(np.clip(math.log10(value) // 3, 0, len(names) - 1))
    return 1000**step, names[step]


def continuous(axes: Axes, ticks: int = 4) -> None:
    """Free the x axis from whole numbers."""
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:.4g}")


def fixed_ticks(axis: Axis, places: Any, texts: Sequence[str]) -> None:
    """Unlike `set_ticks`, this makes no artists until they are drawn, and leaves the limits alone."""
    axis.set_major_locator(FixedLocator(places))
    axis.set_major_formatter(FixedFormatter(texts))


def rule(axes: Axes, y: float, dashes: Any = "-") -> None:
    """A horizontal guide. It is not a line of the axes, so it does not count as data."""
    axes.hlines(y, 0, 1, transform=axes.get_yaxis_transform(), linestyles=dashes, **GUIDE)


def spread_rules(axes: Axes, values: Any) -> None:
    """Guides at the mean of some values and one standard deviation either side, as SPREAD names them."""
    for step in (-1, 0, 1):
        rule(axes, np.nanmean(values) + step * np.nanstd(values), "--" if step else "-")


def label(axes: Axes, x: str, y: str, remarks: Sequence[str] = ()) -> None:
    axes.set_ylabel(y, fontsize=8.5, **LITERAL)
    axes.set_xlabel(x, fontsize=8.5, labelpad=2, **LITERAL)
    if remarks:
        axes.text(
            0.02, 0.99, "\n".join(remarks), transform=axes.transAxes, va="top", fontsize=REMARK, color=GREY, **LITERAL
        )


def plotted(axes: Axes) -> np.ndarray:
    """The heights of every point on the lines of a panel."""
    values = np.concatenate([[], *(np.asarray(line.get_ydata(), float) for line in axes.lines)])
    return values[np.isfinite(values)]


def dress(axes: Axes, title: str) -> None:
    # A given y spares matplotlib a search for the title's place.
    axes.set_title(title, loc="left", y=1.0, fontsize=POINTS, **LITERAL)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8, length=3)
    axes.grid(axis="y", color="#E4E4E4", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.margins(x=0.03)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def wrapped(text: str, inches: float, after: str = " _-") -> str:
    """Text broken to a width `after` certain characters, without the control characters that SVG cannot hold."""
    lines = []
    for given in text.split("\n"):
        lines.append("")
        printable = "".join(letter if letter.isprintable() else " " for letter in given)
        for word in [printable] if _inches(printable) <= inches else re.split(f"(?<=[{after}])", printable):
            for piece in [word] if _inches(word) <= inches else word:
                if lines[-1] and _inches(lines[-1] + piece) > inches:
                    lines.append("")
                lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def clipped(text: str, inches: float) -> str:
    """Text cut to one line of a width."""
    first, *rest = wrapped(text, inches).split("\n")
    return first + "…" * bool(rest)


def text_width(text: str) -> float:
    """Inches taken by the longest line."""
    return max(map(_inches, text.split("\n")))


@lru_cache(maxsize=4096)
def _inches(text: str) -> float:
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=POINTS), ismath=False)[0] / 72


def _height(texts: Sequence[str]) -> float:
    return LINE * max(text.count("\n") + 1 for text in texts)

"""Draws a report's plots."""

import io
import math
import re
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.font_manager import findSystemFonts, fontManager
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from . import fonts
from .content import HeatMap, Panel, Patterns, Picture, Planes, Plot, Style
from .model import Words

# Colour and marker both differ, so that a black-and-white print can be read.
_LOOKS: dict[Style, tuple[str, str]] = {
    "measured": ("#1b5e9e", "o"),
    "second": ("#8a8f98", "s"),
    "third": ("#2a9d8f", "D"),
    "limit": ("#b3261e", "_"),
    "second limit": ("#b3261e", "_"),
    "mild": ("#d98200", "^"),
    "severe": ("#b3261e", "X"),
    "doubtful": ("#7b3fa0", "v"),
}
_MOST_LABELLED = 36
_LOCK = threading.Lock()
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "0",
}


def draw(plot: Picture, words: Words, ending: Literal["svg", "png"]) -> bytes:
    """In SVG, text stays text, and whatever shows the picture supplies the fonts."""
    families = _installed(fonts.LATIN)
    if fonts.has_chinese(repr((plot, words))):
        chinese = _chinese_font()
        if not chinese and ending == "png":
            raise fonts.no_chinese_font()
        families += chinese
    image = io.BytesIO()
    settings: dict[Any, Any] = _SETTINGS | {"font.family": families}
    # The settings are global, and the operator's page writes reports from several threads.
    with _LOCK, matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _figure(plot, words)
        if ending == "png":
            figure.savefig(image, format="png", dpi=170)
            return image.getvalue()
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return re.sub(r"(<text [^>]*>)([^<]*)", _name_fonts, image.getvalue().decode()).encode()


def _installed(names: Sequence[str]) -> list[str]:
    known = {font.name for font in fontManager.ttflist}
    return [name for name in names if name in known]


def _chinese_font() -> list[str]:
    # Matplotlib may see only the first face in a collection, which for Noto is the Japanese.
    names = (*fonts.CHINESE, "Noto Sans CJK JP")
    if not _installed(names):
        # Its list is made once, and lacks any font that was installed since.
        for path in set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
            with suppress(OSError, RuntimeError, ValueError):
                fontManager.addfont(path)
    return _installed(names)[:1]


def _name_fonts(text: re.Match[str]) -> str:
    """All that we know of, since the picture may be shown on another PC."""
    chinese = fonts.CHINESE if fonts.has_chinese(text[2]) else ()
    names = ", ".join(f"'{name}'" for name in (*chinese, *fonts.LATIN))
    return re.sub(r"'[^;\"]*'", f"{names}, sans-serif", text[1], count=1) + text[2]


def _figure(plot: Picture, words: Words) -> Figure:
    match plot:
        case Plot():
            return _plot_figure(plot, words)
        case Patterns():
            return _patterns_figure(plot, words)
        case HeatMap():
            return _heat_figure(plot, words)
        case Planes():
            return _planes_figure(plot, words)


def _plot_figure(plot: Plot, words: Words) -> Figure:
    heights = [panel.height for panel in plot.panels]
    figure = Figure(figsize=(8.6, 0.6 + 1.75 * sum(heights)), layout="constrained")
    column = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, panel in zip(column, plot.panels, strict=True):
        for low, high, style in plot.highlights:
            axes.axvspan(low / 1e6, high / 1e6, color=_LOOKS[style][0], alpha=0.13, lw=0)
        _draw_panel(axes, panel)
    _label_frequencies(column[-1])
    column[-1].set_xlabel(words.frequency)
    figure.align_ylabels()
    return figure


def _patterns_figure(patterns: Patterns, words: Words) -> Figure:
    figure = Figure(figsize=(8.6, 2.7), layout="constrained")
    names = sorted({*patterns.by_angle, *patterns.by_height})
    colours = dict(zip(names, (_LOOKS["measured"][0], _LOOKS["mild"][0]), strict=False))
    count = bool(patterns.by_angle) + bool(patterns.by_height)
    if patterns.by_angle:
        axes: Any = figure.add_subplot(1, count, 1, projection="polar")
        for name, levels in patterns.by_angle.items():
            angles = [*sorted(levels), min(levels)]
            turn = [math.radians(angle) for angle in angles]
            axes.plot(turn, [levels[angle] for angle in angles], color=colours[name], label=name)
        top = max(max(levels.values()) for levels in patterns.by_angle.values())
        axes.set(theta_zero_location="N", theta_direction=-1, ylim=(top - 25, top + 2))
        axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 5, 10]))
        axes.legend(title=patterns.label, loc="upper left", bbox_to_anchor=(1.15, 1), frameon=False)
    if patterns.by_height:
        axes = figure.add_subplot(1, count, count)
        for name, levels in patterns.by_height.items():
            heights = sorted(levels)
            axes.plot([levels[h] for h in heights], heights, ".-", color=colours[name], label=name)
        axes.set(xlabel=patterns.label, ylabel=words.height)
        axes.grid(color="#e3e5e8", linewidth=0.6)
        if not patterns.by_angle:
            axes.legend(frameon=False)
    return figure


def _heat_figure(heat: HeatMap, words: Words) -> Figure:
    rows, columns = len(heat.row_names), len(heat.frequencies_hz)
    figure = Figure(figsize=(8.6, 1.2 + 0.3 * max(rows, 3)), layout="constrained")
    axes = figure.subplots()
    most = heat.deepest_db
    # Without the white middle, so that the least shortfall is plainly red.
    shares = [*np.linspace(0, 0.27, 64), *np.linspace(0.6, 1, 64)]
    colours = ListedColormap(matplotlib.colormaps["RdBu"](shares)).with_extremes(bad="#d5d7db")
    mesh = axes.pcolormesh(heat.margins_db, cmap=colours, vmin=-most, vmax=most, ec="white", lw=0.5)
    every = math.ceil(columns / _MOST_LABELLED)
    for row, texts in enumerate(heat.texts if every == 1 else []):
        for column, text in enumerate(texts):
            ink = "white" if abs(heat.margins_db[row][column]) > 0.5 * most else "black"
            size = 7.5 if columns < 20 else 5.5
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=size, c=ink)
    labels = [f"{frequency / 1e6:.5g}" for frequency in heat.frequencies_hz][::every]
    axes.set_xticks([n + 0.5 for n in range(0, columns, every)], labels, rotation=90, size=8)
    axes.set_yticks([n + 0.5 for n in range(rows)], [name[:30] for name in heat.row_names])
    axes.invert_yaxis()
    axes.set_xlabel(words.frequency)
    figure.colorbar(mesh, label=words.margin, pad=0.01, fraction=0.03, extend="both")
    return figure


def _planes_figure(planes: Planes, words: Words) -> Figure:
    figure = Figure(figsize=(8.6, 3.6), layout="constrained")
    row = figure.subplots(1, len(planes.planes), squeeze=False)[0]
    for axes, plane in zip(row, planes.planes, strict=True):
        across, up = np.array(plane.places).T
        low, high = plane.span
        ringed = [index in plane.flagged for index in range(len(across))]
        dots = axes.scatter(
            across,
            up,
            s=min(1100, 17000 / len(across)),
            c=np.nan_to_num(plane.values, nan=low, neginf=low),
            cmap="YlGnBu",
            vmin=low,
            vmax=high,
            edgecolors=[_LOOKS["severe"][0] if ring else "#8a8f98" for ring in ringed],
            linewidths=[3 if ring else 0.5 for ring in ringed],
        )
        for x, y, value in zip(across, up, plane.values, strict=True):
            ink = "white" if value > low + 0.55 * (high - low) else "black"
            text = f"{round(value, 1) + 0.0:g}" if math.isfinite(value) else "?"
            axes.text(x, y, text, ha="center", va="center", size=8, c=ink)
        axes.set(title=plane.title, xlabel=words.across, ylabel=words.up, aspect="equal")
        axes.set(xticks=sorted(set(across.round(2))), yticks=sorted(set(up.round(2))))
        axes.margins(0.17)
        figure.colorbar(dots, label=plane.label, fraction=0.05)
    return figure


def _draw_panel(axes: Axes, panel: Panel) -> None:
    if panel.band:
        low, high, label = panel.band
        axes.axhspan(low, high, color="#2e7d32", alpha=0.14, lw=0, label=label)
    for series in panel.series:
        if not len(series.values):
            continue
        colour, marker = _LOOKS[series.style]
        joined = series.joined and len(series.values) > 1
        axes.plot(
            [frequency / 1e6 for frequency in series.frequencies_hz],
            series.values,
            color=colour,
            label=series.label,
            linewidth=0.7 if len(series.values) > 1000 else 1.2,
            linestyle=("--" if series.style == "second limit" else "-") if joined else "none",
            marker="none" if joined else marker,
            markersize=6,
            markeredgecolor="white",
            markeredgewidth=0.5,
            zorder=1.9 if series.style == "second" else 2,
        )
    if panel.span:
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, panel.span[0]), max(high, panel.span[1]))
    axes.set_xscale("log")
    axes.set_ylabel(panel.label)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(x=0.01)
    axes.grid(which="both", color="#e3e5e8", linewidth=0.6)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1.005, 1), frameon=False, fontsize=8)


def _label_frequencies(axes: Axes) -> None:
    low, high = axes.get_xlim()
    if high / low < 4:
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]))
    else:
        marks = (1.0, 2.0, 3.0, 5.0, 7.0) if high / low < 100 else (1.0, 3.0)
        axes.xaxis.set_major_locator(LogLocator(subs=marks, numticks=99))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())

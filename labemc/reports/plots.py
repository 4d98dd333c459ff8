"""Draws a report's plots."""

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from .content import Panel, Plot, Style

# Colour and marker both differ, so that a black-and-white print can be read.
_LOOKS: dict[Style, tuple[str, str]] = {
    "measured": ("#1b5e9e", "o"),
    "second": ("#8a8f98", "s"),
    "third": ("#2a9d8f", "D"),
    "limit": ("#b3261e", "_"),
    "mild": ("#d98200", "^"),
    "severe": ("#b3261e", "X"),
    "doubtful": ("#7b3fa0", "v"),
}
_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "0",
}


def draw_svg(plot: Plot) -> bytes:
    """Text stays text, so the reader's own fonts show Chinese."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(8.6, 0.6 + 1.75 * len(plot.panels)), layout="constrained")
        column = figure.subplots(len(plot.panels), sharex=True, squeeze=False)[:, 0]
        for axes, panel in zip(column, plot.panels, strict=True):
            for low, high, style in plot.highlights:
                axes.axvspan(low / 1e6, high / 1e6, color=_LOOKS[style][0], alpha=0.13, lw=0)
            _draw_panel(axes, panel)
        _label_frequencies(column[-1])
        figure.align_ylabels()
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return image.getvalue()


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
            linewidth=1.1,
            linestyle="-" if joined else "none",
            marker="none" if joined else marker,
            markersize=6,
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
    axes.set_xlabel("Frequency (MHz)")

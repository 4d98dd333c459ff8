"""Draws a limit as an SVG or PNG picture."""

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from .confidence import join_ranges
from .curves import curves
from .emission import Limit
from .exposure import ExposureLimit

# Colour and dashes both differ, so that a black-and-white print can be read.
_LOOKS = (("#b3261e", "-"), ("#1b5e9e", "--"), ("#2a9d8f", "-."), ("#7b3fa0", ":"))
_SETTINGS: dict[Any, Any] = {"font.size": 9, "text.parse_math": False, "svg.fonttype": "none"}


def draw(limit: Limit | ExposureLimit, image_format: str) -> bytes:
    lines = curves(limit)
    units = list(dict.fromkeys(line.unit for line in lines))
    doubtful = join_ranges((band.low_hz, band.high_hz) for band in limit.bands if band.doubtful)
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(8.6, 2.4 + 1.6 * len(units)), layout="constrained")
        column = figure.subplots(len(units), sharex=True, squeeze=False)[:, 0]
        for axes, unit in zip(column, units, strict=True):
            shown = [line for line in lines if line.unit == unit]
            for line, (colour, dashes) in zip(shown, _LOOKS, strict=False):
                megahertz = [frequency / 1e6 for frequency in line.frequencies_hz]
                axes.plot(megahertz, line.values, color=colour, linestyle=dashes, label=line.name)
            for index, (low, high) in enumerate(doubtful):
                label = None if index else "unconfirmed"
                axes.axvspan(low / 1e6, high / 1e6, color="#d98200", alpha=0.12, lw=0, label=label)
            axes.set(xscale="log", yscale="log" if shown[0].linear else "linear")
            axes.set_ylabel(unit.replace("u", "µ").replace("m2", "m²"))
            axes.margins(x=0.01, y=0.15)
            if shown[0].linear:
                _label_log_axis(axes.yaxis)
            axes.grid(which="both", color="#e3e5e8", linewidth=0.6)
            axes.legend(loc="upper left", bbox_to_anchor=(1.005, 1), frameon=False)
        _label_log_axis(column[-1].xaxis)
        column[-1].set_xlabel("Frequency (MHz)")
        column[0].set_title(f"{limit.standard}\n{limit.title}\n{limit.id} ({limit.confidence})")
        image = io.BytesIO()
        figure.savefig(image, format=image_format, dpi=130)
    return image.getvalue()


def _label_log_axis(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    if high / low < 4:
        axis.set_major_locator(MaxNLocator(6))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 1e3 else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())

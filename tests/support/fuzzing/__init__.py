"""Feeds damaged input to every parser. A parser's name and a seed decide the input.

A target raises on a fault. It returns whether its input was taken, and False if it was refused
with one of labemc's own errors.
"""

import random
import sysconfig
import traceback
import warnings
from pathlib import Path

from . import documents, replies, sockets, tables, texts

TARGETS = texts.TARGETS | tables.TARGETS | documents.TARGETS | replies.TARGETS | sockets.TARGETS


def attempt(name, seed, folder):
    """A warning counts as a fault, because it would be printed over the operator's display."""
    with warnings.catch_warnings(action="error"):
        return TARGETS[name](random.Random(f"{name} {seed}"), Path(folder))


def place_of(error):
    """The kind of error and the last line of ours that it passed, which tell one fault."""
    frames = traceback.extract_tb(error.__traceback__)
    foreign = (sysconfig.get_path("stdlib"), "site-packages", "benchmarks")
    ours = [frame for frame in frames if not any(part in frame.filename for part in foreign)]
    frame = (ours or frames)[-1]
    return f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"

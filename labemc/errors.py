"""Errors whose text is meant for the user."""

import difflib
from collections.abc import Iterable


class LabemcError(Exception):
    """Base of every error that labemc raises on purpose."""


class InputError(LabemcError):
    """A file, an option or the bench is wrong. Nothing was run."""


class InstrumentError(LabemcError):
    """An instrument failed, refused a command or did not answer."""


class NotReady(InstrumentError):
    """An instrument needs a person's hand, such as closing a door, before it will work."""


class Stopped(LabemcError):
    """The run cannot safely or usefully go on. It can be resumed."""


class StorageError(LabemcError):
    """A journal, result or report could not be written."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the nearest choice, or else lists them all."""
    known = sorted(choices)
    nearest = [choice for choice in known if word and choice.startswith(word.lower())]
    if len(nearest) != 1:
        nearest = difflib.get_close_matches(word.lower(), known, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(known)}." if known else "There are none to choose from."


def describe_os_error(error: OSError) -> str:
    return error.strerror or str(error)

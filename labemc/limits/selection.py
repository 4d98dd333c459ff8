"""Chooses a limit by standard, group, class and the like. It never guesses between two."""

import re
from collections.abc import Mapping, Sequence

from ..errors import suggest
from ..units import normalise, parse
from .emission import Limit

# In the order in which they narrow the choice.
_KEYS = ("standard", "port", "group", "class", "distance", "variant")


def spelling(text: object) -> str:
    """One spelling for "GB 4824—1996" and "gb4824-1996"."""
    return re.sub(r"[\s:/_—-]", "", normalise(str(text)).lower())


def select(
    limits: Sequence[Limit], wanted: Mapping[str, object], kind: str | None, in_situ: bool
) -> Limit:
    for key in wanted:
        if key not in _KEYS:
            raise ValueError(f"'{key}' does not choose a limit. {suggest(str(key), _KEYS)}")
    if "standard" not in wanted:
        raise ValueError('name the standard, as in { standard = "cispr32-2015", class = "B" }')
    found = _narrow(limits, "standard", wanted["standard"], "limit")
    sort = " ".join(filter(None, ["in-situ" if in_situ else "", kind, "limit"]))
    found = [limit for limit in found if kind in (None, limit.kind) and limit.in_situ == in_situ]
    if not found:
        raise ValueError(f"{wanted['standard']} has no {sort}. See: labemc limits list")
    for key in _KEYS[1:]:
        if key in wanted:
            found = _narrow(found, key, wanted[key], f"such {sort} of {wanted['standard']}")
    if len(found) > 1:
        keys = [key for key in _KEYS[1:] if len({_values(limit, key) for limit in found}) > 1]
        raise ValueError(
            f"several limits fit: {', '.join(limit.id for limit in found)}. "
            f"Give one of these ids, or add {' or '.join(keys)}"
        )
    return found[0]


def _values(limit: Limit, key: str) -> tuple[str, ...]:
    if key == "port":
        return (limit.port,)
    if key == "distance":
        return (f"{limit.distance_m:g} m",) if limit.distance_m else ()
    return limit.selectors.get(key, ())


def _narrow(limits: Sequence[Limit], key: str, value: object, sort: str) -> list[Limit]:
    text = f"{parse(value, 'length'):g} m" if key == "distance" else str(value)
    found = [limit for limit in limits if _fits(text, _values(limit, key), key)]
    if found:
        return found
    choices = sorted({choice for limit in limits for choice in _values(limit, key)})
    if key == "standard":
        advice = suggest(text, choices)
    else:
        advice = f"Choose from: {', '.join(choices)}." if choices else f"Leave {key} out."
    raise ValueError(f"there is no {sort} with {key} '{value}'. {advice}")


def _fits(text: str, choices: Sequence[str], key: str) -> bool:
    return text in choices if key == "distance" else spelling(text) in map(spelling, choices)

"""A recording's file: one JSON object a line, the first of which describes the run."""

import base64
import json
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, InstanceOf, TypeAdapter, ValidationError

from .. import roles
from ..engine.operator import Key
from ..errors import InputError, InstrumentError, NotReady, describe_os_error

FORMAT = "labemc recording"
VERSION = 1

# Nothing but these is ever made from a recording. The most specific come first.
_ERRORS: dict[str, type[Exception]] = {
    kind.__name__: kind
    for kind in (roles.Silence, NotReady, InstrumentError, TimeoutError, OSError)
}
_TUPLES: dict[str, Any] = {
    kind.__name__: kind for kind in (roles.FieldReading, roles.AxisState, roles.Reading)
}
# By whether an instrument or the operator is called, and the call.
_ANSWERS: dict[tuple[bool, str], TypeAdapter[Any]] = {
    (True, "open"): TypeAdapter(str),
    (True, "send"): TypeAdapter(str | None),
    (True, "connect"): TypeAdapter(InstanceOf[roles.Identity]),
    (True, "ask"): TypeAdapter(str),
    (True, "listen"): TypeAdapter(list[str]),
    (True, "read"): TypeAdapter(float),
    (False, "ask"): TypeAdapter(str | None),
    (False, "file"): TypeAdapter(bytes),
    (False, "keys"): TypeAdapter(list[Key]),
    (False, "nudges"): TypeAdapter(list[Annotated[list[float], Field(min_length=2, max_length=2)]]),
}
RECORDED_ERRORS = (InstrumentError, OSError)


# Seconds since 1970, within what every system can show as a date.
Moment = Annotated[float, Field(ge=0, lt=3e10)]


class Header(BaseModel):
    format: str = FORMAT
    version: int = VERSION
    software: str
    began_s: Moment
    virtual: bool
    yes: bool
    attended: bool
    # If the run started simulators itself.
    simulated_addresses: dict[str, str] | None
    # As in a result: "plan", "bench", and the files that they name, such as "bench/probe.csv".
    files: dict[str, Any]
    # For a resumed run: its result so far, as HDF5.
    earlier: Any = None


class Entry(BaseModel):
    """A call to an instrument or the operator, readings of the clock, or a mark."""

    model_config = ConfigDict(extra="forbid", strict=True)

    who: str = ""
    do: str = ""
    what: Any = None
    got: Any = None
    error: list[str] | None = Field(None, min_length=2, max_length=2)
    # Made by a watching thread, or while the run was stopping. For people only.
    aside: bool = False
    clock: list[Moment] | None = None
    # The run was stopped here, for this reason, by something other than its own logic.
    stop: str | None = None
    # The tests are over, and everything is switched off.
    ending: bool = False
    outcome: dict[str, Any] | None = None

    def describe(self) -> str:
        if self.outcome is not None or self.ending:
            return "the end of the run"
        return describe_call(self.who, self.do, self.what)


class Recording(NamedTuple):
    header: Header
    # By line number.
    entries: dict[int, Entry]


def describe_call(who: str, verb: str, what: object) -> str:
    shown = "" if what is None else json.dumps(what, ensure_ascii=False)
    return f"{who or 'the operator'}: {verb} {shown}".strip()


def pack(value: Any) -> Any:
    """Text stays readable, so that a bug report can be read and a reply edited."""
    if isinstance(value, bytes):
        text = value.decode("latin-1")
        if text.isascii() and all(part.isprintable() for part in text.split()):
            return {"text": text}
        return {"base64": base64.b64encode(value).decode()}
    if isinstance(value, roles.Identity):
        return {"Identity": [value.reply, value.model, value.serial]}
    if isinstance(value, Key):
        return {"Key": value.name}
    if isinstance(value, dict):
        return {"table": {key: pack(item) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        items = [pack(item) for item in value]
        return {type(value).__name__: items} if type(value).__name__ in _TUPLES else items
    return value


def unpack(value: Any) -> Any:
    """Raises ValueError for what `pack` cannot have made."""
    if isinstance(value, list):
        return [unpack(item) for item in value]
    if not isinstance(value, dict):
        return value
    try:
        ((kind, inner),) = value.items()
        if kind == "text":
            return inner.encode()
        if kind == "base64":
            return base64.b64decode(inner, validate=True)
        if kind == "table":
            return {key: unpack(item) for key, item in inner.items()}
        if kind == "Key":
            return Key[inner]
        return (roles.Identity if kind == "Identity" else _TUPLES[kind])(*unpack(inner))
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError("unknown kind of value") from error


def pack_error(error: Exception) -> list[str]:
    kind = next(name for name, kind in _ERRORS.items() if isinstance(error, kind))
    return [kind, describe_os_error(error) if isinstance(error, OSError) else str(error)]


def unpack_error(packed: list[str]) -> Exception:
    return _ERRORS.get(packed[0], InstrumentError)(packed[1])


def read_recording(path: Path) -> Recording:
    """A torn last line is what a crash leaves. Any other bad line is refused."""
    entries = {}
    try:
        with path.open("rb") as file:
            header = _read_header(file.readline(), path)
            for number, line in enumerate(file, start=2):
                try:
                    if line.strip():
                        entry = Entry.model_validate(json.loads(line))
                        entry.got = unpack(entry.got)
                        if not (entry.error or _is_possible_answer(entry)):
                            raise ValueError("no such call gives this")
                        if not entry.aside:
                            entries[number] = entry
                except (ValueError, RecursionError) as error:
                    if line.endswith(b"\n"):
                        raise InputError(f"{path}, line {number}: this line is damaged") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {describe_os_error(error)}") from error
    return Recording(header, entries)


def _is_possible_answer(entry: Entry) -> bool:
    """A reply may have been edited by hand, and the code that gets it trusts its type."""
    call, got = (bool(entry.who), entry.do), entry.got
    if call == (True, "read") and isinstance(entry.what, str | int):
        return isinstance(got, bytes) and entry.what in ("line", len(got))
    if call not in _ANSWERS:
        return True
    try:
        _ANSWERS[call].validate_python(got, strict=True)
    except ValidationError:
        return False
    return True


def _read_header(line: bytes, path: Path) -> Header:
    try:
        keys = json.loads(line)
    except (ValueError, RecursionError):
        keys = None
    if not isinstance(keys, dict) or keys.get("format") != FORMAT:
        raise InputError(f"{path} is not a labemc recording. Make one with: labemc run --record")
    if keys.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {keys.get('version')}, and this labemc reads {VERSION}. "
            "Install a newer labemc"
        )
    try:
        header = Header.model_validate(keys)
        header.files = {name: unpack(content) for name, content in header.files.items()}
        header.earlier = unpack(header.earlier)
        contents = [header.files["plan"], header.files["bench"], *header.files.values()]
        if not all(isinstance(content, bytes) for content in [*contents, header.earlier or b""]):
            raise ValueError("a file is not bytes")
    except (ValidationError, ValueError, KeyError, RecursionError) as error:
        raise InputError(f"{path}, line 1: this line is damaged") from error
    return header

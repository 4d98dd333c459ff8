"""The keys of an EUT monitor in a plan."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from labemc.config.fields import Count, Name, Section, key_error

_LIMITS = {"nominal", "tolerance", "window"}
_LINE_KEYS = {"query", "prefix", "column", "ignore", "expect", "pattern", "example"}
_NUMBER_KEYS = {"data_type", "word_order", "scale", "offset"}
_MONITOR_KEYS = {
    "operator": set(),
    "meter": {"instrument", "coupling", *_LIMITS},
    "line": {"instrument", "unit", *_LINE_KEYS, *_LIMITS},
    "modbus": {"instrument", "unit", "unit_id", "table", "address", "expect"}
    | _NUMBER_KEYS
    | _LIMITS,
    "python": {"function", "unit", *_LIMITS},
}
_REQUIRED = {
    "meter": ["instrument"],
    "line": ["instrument"],
    "modbus": ["instrument", "address"],
    "python": ["function"],
}
# For a key, those that would have no effect beside it.
_EXCLUDES = {
    "expect": {"unit", "scale", "offset"},
    "pattern": {"unit", "column"},
}
_Number = Annotated[float, Field(strict=True)]


class MonitorSettings(Section):
    type: Literal["operator", "meter", "line", "modbus", "python"]
    name: str = ""
    instrument: str | None = None
    # These quantities are read once the kind of the first is known.
    nominal: Any = None
    tolerance: Any = None
    window: Any = None
    unit: str = ""
    expect: Any = None
    coupling: Literal["dc", "ac"] = "dc"
    function: str | None = None
    query: str | None = None
    prefix: Name = ""
    column: Count | None = None
    ignore: list[Name] = []
    pattern: Name | None = None
    example: Name | None = None
    unit_id: Annotated[int, Field(strict=True, ge=0, le=255)] = 1
    table: Literal["holding", "input", "coil", "discrete"] = "holding"
    address: Annotated[int, Field(strict=True, ge=0, le=65535)] = 0
    data_type: Literal["int16", "uint16", "int32", "uint32", "float32"] = "uint16"
    word_order: Literal["high-first", "low-first"] = "high-first"
    scale: _Number = 1.0
    offset: _Number = 0.0

    @property
    def has_window(self) -> bool:
        return bool(self.model_fields_set & _LIMITS)

    @model_validator(mode="after")
    def _fits_type(self) -> Self:
        given = self.model_fields_set - {"type", "name"}
        for key in sorted(given - _MONITOR_KEYS[self.type]):
            raise key_error(key, f"a monitor of the type '{self.type}' has no such key")
        for key in _REQUIRED.get(self.type, []):
            if key not in given:
                raise key_error(key, "this key is required")
        self._require_one_criterion(given)
        for key in sorted(given & _EXCLUDES.keys()):
            for other in sorted(given & _EXCLUDES[key]):
                raise key_error(other, f"it has no meaning beside '{key}'")
        if "example" in given and "pattern" not in given:
            raise key_error("example", "it has no meaning without 'pattern'")
        if self.table in ("coil", "discrete"):
            for key in sorted(given & (_NUMBER_KEYS | _LIMITS)):
                raise key_error(key, "a single bit takes only expect = true or false")
        return self

    def _require_one_criterion(self, given: set[str]) -> None:
        others = sorted(_MONITOR_KEYS[self.type] & {"expect", "pattern"})
        ways = [{"nominal", "tolerance"}, {"window"}, *({key} for key in others)]
        if self.type == "operator" or (self.type == "python" and "unit" not in given):
            ways.append(set())
        if given & {*_LIMITS, *others} not in ways:
            more = "".join(f", or '{key}'" for key in others)
            raise ValueError(f"give either 'nominal' and 'tolerance', or 'window'{more}")

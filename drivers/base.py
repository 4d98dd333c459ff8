"""What drivers share: a table of commands that a bench can override, and SCPI's error queue."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from string import Formatter
from typing import ClassVar

from labemc.errors import InstrumentError, suggest
from labemc.roles import Clock, Connection, Datasheet, Identity

from .link import Dialect, Link, parse_number

_SCPI_OUTPUT_ON = re.compile(r"OUTP(UT)?[0-9]?(:STATE?)? (ON|1)")
# In IEEE 488.2's event status register, from switching on until it is read or cleared.
POWER_ON_BIT = 1 << 7


@dataclass(frozen=True)
class Unconfirmed:
    """A command that no manual or working driver confirms."""

    text: str


def placeholders(template: str) -> set[str]:
    return {name for _, name, _, _ in Formatter().parse(template) if name is not None}


def require_plain(key: str, text: str) -> None:
    plain = text.isascii() and text.isprintable() and not re.search(r"{[^}]*[:!]", text)
    if not (plain and text.strip()):
        raise ValueError(f"commands: '{key}' must be one line of plain ASCII")
    try:
        placeholders(text)
    except ValueError:
        raise ValueError(f"commands: '{key}' has a brace without its partner") from None


def require_rf_on_only_when_asked(commands: Mapping[str, str]) -> None:
    """A slip here would radiate on connecting, in `labemc doctor`, and on every way out."""

    def parts(text: str) -> set[str]:
        return {" ".join(part.upper().split()).lstrip(":") for part in text.split(";")} - {""}

    on = parts(commands.get("rf_on", commands.get("operate", "")))
    for key, text in commands.items():
        by_scpi = "rf_on" in commands and any(map(_SCPI_OUTPUT_ON.fullmatch, parts(text)))
        if key not in ("rf_on", "operate", "power_on") and (by_scpi or (on and on <= parts(text))):
            raise ValueError(f"commands: '{key}' is '{text}', which would switch RF on")


class Driver:
    role: ClassVar[str]
    datasheet: ClassVar[Datasheet]
    remote: ClassVar[bool] = True
    dialect: ClassVar[Dialect]
    commands: ClassVar[Mapping[str, str | Unconfirmed]]
    # Unconfirmed facts other than commands, in words for the report.
    assumptions: ClassVar[Sequence[str]] = ()

    def __init__(self, connection: Connection, clock: Clock, log: Callable[[str], None]) -> None:
        self.name = connection.name
        self.clock = clock
        self.options = connection.options
        self.identity = Identity()
        # By key: the command as it was last made. `labemc doctor` reports on these.
        self.used: dict[str, str] = {}
        self._exchanges_when_checked = 0
        self._overrides = connection.commands
        self._templates = {
            key: entry.text if isinstance(entry, Unconfirmed) else entry
            for key, entry in self.commands.items()
        }
        for key, text in connection.commands.items():
            self._override(key, text)
        require_rf_on_only_when_asked(self._templates)
        self._plain = {key: text for key, text in self._templates.items() if "{" not in text}
        query = self._templates.get("identity", self.dialect.identity_query)
        self.link = Link(connection, replace(self.dialect, identity_query=query), log)

    def _override(self, key: str, text: str) -> None:
        if key not in self._templates:
            raise ValueError(f"commands: unknown command '{key}'. {suggest(key, self._templates)}")
        usual = self._templates[key]
        require_plain(key, text)
        if placeholders(text) != placeholders(usual):
            raise ValueError(f"commands: '{key}' must be one line of the same form as '{usual}'")
        self._templates[key] = text

    def command(self, key: str, **values: float | str) -> str:
        """Numbers go out at full precision."""
        if not values and key in self._plain:
            text = self.used[key] = self._plain[key]
            return text
        texts = {n: v if isinstance(v, str) else f"{v:.15g}" for n, v in values.items()}
        text = self.used[key] = self._templates[key].format(**texts)
        return text

    def unconfirmed(self) -> list[str]:
        commands = [
            entry.text
            for key, entry in self.commands.items()
            if isinstance(entry, Unconfirmed) and key not in self._overrides
        ]
        return [*commands, *self.assumptions]

    def preload(self) -> None:
        self.link.preload()

    def connect(self) -> Identity:
        self.identity = self.parse_identity(self.link.open())
        return self.identity

    def parse_identity(self, reply: str) -> Identity:
        fields = [field.strip() for field in reply.split(",")]
        return Identity(reply, " ".join(fields[:2]), fields[2] if len(fields) > 3 else "")

    def initialise(self) -> None:
        """Puts the instrument in a known state, with RF off."""

    @property
    def is_unchecked(self) -> bool:
        """Whether anything has been taken from it on trust since `check_settings`."""
        return self.link.exchanges != self._exchanges_when_checked

    def check_settings(self) -> None:
        """Raises if a power cut has undone its settings."""
        self.require_no_restart()
        self._exchanges_when_checked = self.link.exchanges

    def require_no_restart(self) -> None:
        if "restarted?" in self.commands and self.event_status() & POWER_ON_BIT:
            raise self.restart_error()

    def event_status(self) -> int:
        # Older instruments put the header before the number.
        return self.link.query_as(lambda text: int(text.split()[-1]), self.command("restarted?"))

    def restart_error(self) -> InstrumentError:
        return InstrumentError(
            f"{self.name} has lost its settings, as after a power cut. Resuming sets it up again"
        )

    def close(self) -> None:
        self.link.close()


def parse_boolean(reply: str) -> bool:
    if reply.upper() not in ("0", "+0", "OFF", "1", "+1", "ON"):
        raise ValueError(reply)
    return reply.upper() in ("1", "+1", "ON")


def parse_error(reply: str) -> str | None:
    """An entry of the error queue, or None when the queue is empty."""
    return reply if int(reply.split(",")[0]) else None


class ScpiDriver(Driver):
    """Needs an "errors" command."""

    def send(self, *commands: str) -> None:
        """Sends settings, and raises if the instrument refused any."""
        errors = self.take_errors(after=commands)
        if errors:
            raise InstrumentError(
                f"{self.name} refused '{'; '.join(commands)}': {', '.join(errors)}"
            )

    def forget_old_news(self) -> None:
        """For an instrument without a "clear" command."""
        self.take_errors()
        if "restarted?" in self.commands:
            self.event_status()

    def take_errors(self, after: Sequence[str] = ()) -> list[str]:
        errors: list[str] = []
        while len(errors) < 30:
            error = self.link.query_as(parse_error, self.command("errors"), after=after)
            if error is None:
                break
            errors.append(error)
            after = ()
        # -410 only says that a reply went unread, as it does after a timeout or Ctrl-C.
        return [error for error in errors if not re.fullmatch(r'(-410,"[^"]*",?)+', error)]

    def set_keyword(self, key: str, keyword: str, **values: float | str) -> None:
        """Sets a keyword, and checks that the "<key>?" command gives it back."""
        command = self.command(key, value=keyword, **values)
        self.send(command)
        actual = self.link.query(self.command(f"{key}?", **values))
        if not actual.upper().startswith(keyword):
            raise InstrumentError(f"{self.name} did not follow '{command}': it reads {actual}")

    def set_number(self, key: str, value: float, tolerance: float) -> float:
        """Sets a value, and returns what the "<key>?" command reads back."""
        command = self.command(key, value=value)
        self.send(command)
        actual = self.link.query_as(parse_number, self.command(f"{key}?"))
        if not abs(actual - value) <= tolerance:
            raise InstrumentError(f"{self.name} did not follow '{command}': it reads {actual:.12g}")
        return actual

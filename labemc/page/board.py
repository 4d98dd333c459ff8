"""All that a page shows of the run, in named parts. A page that connects is given every part."""

import threading
from collections.abc import Callable
from typing import Any

from ..language import Language, Verbatim, translate


class _Words(str):
    """Text that labemc made. Any other is sent as it is."""


def words(text: str) -> str:
    return text if isinstance(text, Verbatim) else _Words(text)


def spoken(data: Any, language: Language) -> Any:
    """Tuples hold only numbers, and are not searched."""
    if isinstance(data, _Words):
        return translate(str(data), language)
    if isinstance(data, dict):
        return {key: spoken(value, language) for key, value in data.items()}
    return [spoken(item, language) for item in data] if isinstance(data, list) else data


class Board:
    """Keeps only the latest of each part, so a slow page skips states and holds nothing up."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._parts: dict[str, tuple[int, Any]] = {}
        self._version = 0
        self._wakers: set[Callable[[], None]] = set()

    def __getitem__(self, name: str) -> Any:
        return self._parts.get(name, (0, None))[1]

    def post(self, **parts: Any) -> None:
        """A part must not be changed once it is posted."""
        with self._lock:
            changed = {n: v for n, v in parts.items() if n not in self._parts or self[n] != v}
            self._version += 1
            self._parts |= {name: (self._version, value) for name, value in changed.items()}
            wakers = list(self._wakers) if changed else []
        for wake in wakers:
            wake()

    def since(self, version: int) -> tuple[int, dict[str, Any]]:
        with self._lock:
            return self._version, {n: v for n, (at, v) in self._parts.items() if at > version}

    def watch(self, wake: Callable[[], None]) -> None:
        with self._lock:
            self._wakers.add(wake)

    def unwatch(self, wake: Callable[[], None]) -> None:
        with self._lock:
            self._wakers.discard(wake)

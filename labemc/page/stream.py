"""Sends the board to each open page, and knows whether there is one."""

import asyncio
import json
import math
import time
import uuid
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any

from ..language import Language
from .board import spoken
from .session import Session

_BEAT_S = 1.0
# A page that hangs, or whose cable is pulled, does not close its connection.
SILENT_S = 10.0
_LEAST_GAP_S = 0.03
# A browser keeps six connections to a server, and the stop button needs a free one.
_MOST_PAGES = 3


class Audience:
    """Used only from the server's event loop."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._heard_at: dict[str, float] = {}
        self._replaced: set[str] = set()

    def hear(self, page: str) -> None:
        if page in self._heard_at:
            self._heard_at[page] = time.monotonic()

    async def stream(self, language: Language) -> AsyncIterator[str]:
        page, news, loop = uuid.uuid4().hex, asyncio.Event(), asyncio.get_running_loop()
        board, version, beat_at = self._session.board, 0, 0.0

        def wake() -> None:
            if not news.is_set():
                with suppress(RuntimeError):
                    loop.call_soon_threadsafe(news.set)

        self._heard_at[page] = time.monotonic()
        for oldest in list(self._heard_at)[:-_MOST_PAGES]:
            del self._heard_at[oldest]
            self._replaced.add(oldest)
        self._session.set_away(False)
        # Not in the loop below, which waits for as long as a page does not read.
        silence = loop.create_task(self._await_silence(page))
        board.watch(wake)
        try:
            while page in self._heard_at:
                now = time.monotonic()
                if self._session.closing:
                    return
                news.clear()
                version, parts = board.since(version)
                if now - beat_at >= _BEAT_S:
                    beat_at, parts["beat"] = now, page
                if parts:
                    yield _message(spoken(parts, language))
                await asyncio.sleep(_LEAST_GAP_S)
                with suppress(TimeoutError):
                    await asyncio.wait_for(news.wait(), _BEAT_S / 4)
            if page in self._replaced:
                yield _message({"replaced": True})
        finally:
            board.unwatch(wake)
            silence.cancel()
            self._replaced.discard(page)
            self._leave(page)

    async def _await_silence(self, page: str) -> None:
        while time.monotonic() - self._heard_at.get(page, -math.inf) < SILENT_S:
            await asyncio.sleep(_BEAT_S / 4)
        self._leave(page)

    def _leave(self, page: str) -> None:
        self._heard_at.pop(page, None)
        self._session.set_away(not self._heard_at)


def _message(parts: dict[str, Any]) -> str:
    return f"data: {json.dumps(parts, separators=(',', ':'))}\n\n"

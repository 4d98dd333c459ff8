"""Single key presses, without waiting for Enter."""

import sys

if sys.platform == "win32":
    import msvcrt

    class Keyboard:
        def listen(self) -> None:
            """A Windows console delivers single keys as it is."""

        def release(self) -> None:
            self.take()

        def take(self) -> str:
            typed = ""
            while msvcrt.kbhit():
                character = msvcrt.getwch()
                if character in "\x00\xe0":
                    msvcrt.getwch()  # the second half of an arrow or function key
                else:
                    typed += character
            return typed

else:
    import os
    import re
    import select
    import termios
    import tty
    from contextlib import suppress
    from typing import Any

    class Keyboard:
        def __init__(self) -> None:
            self._saved: list[Any] | None = None

        def listen(self) -> None:
            if self._saved is None:
                self._saved = termios.tcgetattr(sys.stdin)
                tty.setcbreak(sys.stdin)

        def release(self) -> None:
            """Drops what was typed, so that a stray key cannot answer a later prompt."""
            if self._saved is not None:
                with suppress(termios.error):
                    termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, self._saved)
                self._saved = None

        def take(self) -> str:
            if self._saved is None or not select.select([sys.stdin], [], [], 0)[0]:
                return ""
            typed = os.read(sys.stdin.fileno(), 1024).decode(errors="ignore")
            # Arrow and function keys end in letters that would be taken for commands.
            return re.sub(r"\x1b[\[O][0-9;]*.", "", typed)

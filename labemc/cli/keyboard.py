"""Single key presses, without waiting for Enter."""

import sys

if sys.platform == "win32":
    import ctypes
    import msvcrt

    _QUICK_EDIT = 0x40
    _EXTENDED_FLAGS = 0x80

    def _handle() -> ctypes.c_void_p:
        return ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))

    def _console_mode() -> int | None:
        mode = ctypes.c_ulong()
        found = ctypes.windll.kernel32.GetConsoleMode(_handle(), ctypes.byref(mode))
        return mode.value if found else None

    def is_console() -> bool:
        # The NUL device also calls itself a terminal.
        return sys.stdin is not None and sys.stdin.isatty() and _console_mode() is not None

    class Keyboard:
        def __init__(self) -> None:
            self._saved: int | None = None

        def listen(self) -> None:
            """With QuickEdit, a click in the window would halt the run at its next message."""
            if self._saved is None and (mode := _console_mode()) is not None:
                self._saved = mode
                without = mode & ~_QUICK_EDIT | _EXTENDED_FLAGS
                ctypes.windll.kernel32.SetConsoleMode(_handle(), without)

        def release(self) -> None:
            self.take()
            if self._saved is not None:
                ctypes.windll.kernel32.SetConsoleMode(_handle(), self._saved)
                self._saved = None

        def take(self) -> str:
            typed = ""
            while msvcrt.kbhit():
                # Not getwch, which gives the same for an arrow key's first half and for "à".
                code = ord(msvcrt.getch())
                if 0 < code < 0x80:
                    typed += chr(code)
                elif msvcrt.kbhit():
                    msvcrt.getch()  # the second half of a special key or a Chinese character
            return typed

else:
    import os
    import re
    import select
    import termios
    import tty
    from contextlib import suppress
    from typing import Any

    def is_console() -> bool:
        return sys.stdin is not None and sys.stdin.isatty()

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

"""A folder whose disk fails, at the calls that reach the system."""

import errno
import io
import os
from contextlib import ExitStack
from unittest import mock

_CHANGES = ("create", "write", "fsync", "replace", "unlink", "mkdir")
_EVERYTHING = (*_CHANGES, "read", "stat")
# The error, the calls that meet it, and words of the remedy.
FAULTS = {
    "full": (errno.ENOSPC, ("write", "fsync"), "Free some space"),
    "read-only": (errno.EROFS, _CHANGES, "Make the folder writable"),
    "share lost": (errno.EIO, _EVERYTHING, "share is connected"),
    "folder gone": (errno.ENOENT, _EVERYTHING, "share is connected"),
    "open elsewhere": (errno.EACCES, ("replace", "unlink"), "Close any program"),
    "locked": (errno.EACCES, ("read", "replace", "unlink"), "Close any program"),
}


class Disk:
    """Fails after `start` calls: for good, or once. Without a fault it only lists the calls."""

    def __init__(self, folder, fault=None, start=0, *, once=False):
        self.folder, self.start, self.once = str(folder), start, once
        self.number, self.failing, self.remedy = FAULTS.get(fault, (0, (), ""))
        self.calls, self.failures = [], 0
        self._paths = {}

    def __enter__(self):
        self._stack, self._open = ExitStack(), io.open
        self._stack.enter_context(mock.patch("io.open", self._opened))
        for name in ("fsync", "replace", "unlink", "mkdir", "stat", "open"):
            self._stack.enter_context(mock.patch.object(os, name, self._checked(name)))
        return self

    def __exit__(self, *exception):
        self._stack.close()

    def meet(self, call, path):
        if isinstance(path, str | os.PathLike) and os.path.normpath(path).startswith(self.folder):
            self.calls.append((call, os.path.relpath(path, self.folder)))
            due = len(self.calls) > self.start and not (self.once and self.failures)
            if due and call in self.failing:
                self.failures += 1
                named = [] if call in ("write", "fsync") else [str(path)]
                raise OSError(self.number, os.strerror(self.number), *named)

    def _checked(self, name):
        original = getattr(os, name)

        def call(place, *more, **options):
            if name == "open":
                self.meet("create" if more[0] & os.O_CREAT else "stat", place)
            else:
                self.meet(name, self._paths.get(place) if name == "fsync" else place)
            return original(place, *more, **options)

        return call

    def _opened(self, path, mode="r", buffering=-1, *more, **options):
        # No other program holds a file that is not there.
        if self.number != errno.EACCES or os.access(str(path), os.F_OK):
            self.meet("read" if "r" in mode else "create", path)
        if mode not in ("wb", "ab", "xb") or not str(path).startswith(self.folder):
            return self._open(path, mode, buffering, *more, **options)
        raw = _File(path, mode)
        raw.disk, self._paths[raw.fileno()] = self, path
        return io.BufferedWriter(raw) if buffering else raw


class _File(io.FileIO):
    def write(self, data):
        try:
            self.disk.meet("write", self.name)
        except OSError:
            if self.disk.failures == 1:
                super().write(data[: len(data) // 2])
            raise
        return super().write(data)

    def close(self):
        if not self.closed:
            self.disk._paths.pop(self.fileno(), None)
        super().close()

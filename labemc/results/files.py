"""Writes a file so that it is either whole or not there."""

import os
import re
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, Timeout

from ..errors import InputError, cannot_write

_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\..*)?", re.I)
_FORBIDDEN = re.compile(r'[<>:"|?*\x00-\x1f]')
# Windows neither renames nor deletes an open file, and virus scanners open each new one briefly.
RETRY_AFTER_S = (0.02, 0.1, 0.4, 1.0) if sys.platform == "win32" else ()


def windows_allows(name: str) -> bool:
    """Of one part of a path. There, aux.h5 is a device, and 12:30.h5 a hidden stream of '12'."""
    return not (name[-1:] in ". " or _DEVICE.fullmatch(name) or _FORBIDDEN.search(name))


def require_possible_name(path: Path) -> None:
    if sys.platform == "win32" and not windows_allows(path.name):
        raise InputError(f"{path.name!r} is not a possible file name")


def is_there(path: Path) -> bool:
    """Raises OSError where Path.exists might take a share that does not answer for a free name."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def write_atomically(path: Path, chunks: Iterable[bytes]) -> None:
    require_possible_name(path)
    partial = path.with_name(path.name + ".partial")
    try:
        # A share that comes and goes looks like a file in the way. Opening tells the real cause.
        with suppress(FileExistsError):
            path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        _patiently(lambda: partial.replace(path))
    except BaseException as error:
        discard(partial)
        if isinstance(error, OSError):
            raise cannot_write(path, error) from error
        raise
    _sync_folder(path.parent)


def discard(path: Path) -> None:
    """For a file that does no harm if it stays."""
    with suppress(OSError):
        _patiently(path.unlink)


def take_lock(lock: BaseFileLock) -> None:
    """Raises Timeout if another program holds it."""
    try:
        lock.acquire()
    except Timeout:
        # On Windows, filelock says the same of a folder that cannot be written.
        if not is_there(Path(lock.lock_file)):
            Path(lock.lock_file).touch()
        raise


def _patiently(action: Callable[[], object]) -> object:
    for pause_s in RETRY_AFTER_S:
        with suppress(PermissionError):
            return action()
        time.sleep(pause_s)
    return action()


def _sync_folder(folder: Path) -> None:
    """Makes the new name survive a power cut. Windows has no such call."""
    if sys.platform != "win32":
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

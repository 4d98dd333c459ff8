"""The folder that is served. No name from a page or from a file in it may lead outside."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, cannot_read
from ..results.files import windows_allows

# Checked before the file system is asked: on Windows, even looking at a share contacts its host.
_ABSOLUTE = re.compile(r"/|[A-Za-z]:")
_MOST_FILES = 20_000


@dataclass(frozen=True)
class Folder:
    root: Path
    # Whether files that the lab itself put here may name code to run.
    allow_python: bool = False
    # Every run is simulated.
    demo: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "root", self.root.resolve())

    def path(self, name: str) -> Path:
        """The file, existing or not, that a page means by this name. Raises InputError."""
        parts = name.replace("\\", "/").split("/")
        if not self.holds(self.root, name):
            raise InputError(f"'{name}' is outside the folder that is served")
        if not all(windows_allows(part) and len(part.encode()) <= 240 for part in parts):
            raise InputError(f"{name!r} is not a possible file name")
        path = self.root.joinpath(*parts)
        # A result is read from its journal, where there is one.
        if not self.holds(path.parent, f"{path.name}.journal"):
            raise InputError(f"the journal of '{name}' is outside the folder that is served")
        return path

    def holds(self, base: Path, name: str) -> bool:
        """Whether a name, taken from `base`, stays inside, symbolic links followed."""
        name = name.replace("\\", "/")
        if _ABSOLUTE.match(name):
            return False
        try:
            return Path(os.path.realpath(base / name)).is_relative_to(self.root)
        except (OSError, ValueError):
            # No file can have such a name.
            return ".." not in name

    def name(self, path: Path) -> str:
        return Path(os.path.normpath(path)).relative_to(self.root).as_posix()

    def files(self, *suffixes: str) -> Iterator[Path]:
        """At any depth, but for hidden ones and links that lead outside."""

        def unless_root(error: OSError) -> None:
            if error.filename == str(self.root):
                raise cannot_read(self.root, error) from error

        seen = 0
        for parent, folders, names in os.walk(self.root, onerror=unless_root):
            base = Path(parent)
            folders[:] = sorted(f for f in folders if f[0] != "." and self.holds(base, f))
            for name in sorted(names):
                fits = name[0] != "." and (not suffixes or name.lower().endswith(suffixes))
                if fits and self.holds(base, name) and (base / name).is_file():
                    yield base / name
            if (seen := seen + len(names)) > _MOST_FILES:
                return

    def shorten(self, message: str) -> str:
        """Names files as the page does."""
        return message.replace(f"{self.root}{os.sep}", "")

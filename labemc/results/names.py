"""The names of a result and of its journal."""

from pathlib import Path


def journal_path(result: Path) -> Path:
    return result.with_name(result.name + ".journal")


def result_path(name: Path) -> Path:
    """The result that a name stands for, be it the journal's name."""
    return name.with_suffix("") if name.suffix == ".journal" else name


def is_result(path: Path) -> bool:
    return path.suffix.lower() in (".h5", ".hdf5", ".journal")

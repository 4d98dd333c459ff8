"""The HDF5 form of a record. docs/results.md describes the layout."""

import io
import json
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from ..errors import InputError, cannot_read
from .digest import digest
from .record import Record, require_known_version
from .schema import ARRAY, BOOLEAN, FORMAT, FORMAT_VERSION, INTEGER, TEXT, TableKey
from .vetting import own_dataset, require_no_links, require_sound_heaps

_DTYPES: dict[str, Any] = {TEXT: h5py.string_dtype(), INTEGER: np.int64, BOOLEAN: np.bool_}
_SMALLEST_COMPRESSED = 500
_CHUNK = 1 << 20

# Finds a dataset by its name in a group.
_Finder = Callable[[h5py.Group, str], h5py.Dataset]


def _group_name(key: TableKey) -> str:
    test, name = key
    return f"tests/{test}/{name}" if test else f"run/{name}"


def to_hdf5(record: Record, summary: Mapping[str, Mapping[str, Any]]) -> bytes:
    """`summary` gives attributes by group, for readers that are not labemc."""
    image = io.BytesIO()
    _write(image, record, summary)
    return image.getvalue()


def hdf5_chunks(record: Record, summary: Mapping[str, Mapping[str, Any]]) -> Iterator[bytes]:
    """As `to_hdf5`. A record that was too large for memory goes through a temporary file."""
    with ExitStack() as stack:
        image = None
        if record.shelf:
            # Whatever goes wrong here either is the scratch file's fault, or comes again below.
            with suppress(Exception):
                scratch = _Scratch(stack.enter_context(tempfile.TemporaryFile(buffering=0)))
                _write(scratch, record, summary)
                image = None if scratch.failed else scratch
        if image is None:
            yield to_hdf5(record, summary)
        else:
            image.seek(0)
            yield from iter(partial(image.read, _CHUNK), b"")


class _Scratch(io.FileIO):
    """Hides a full disk from HDF5, which cannot close a file that it cannot write."""

    failed = False

    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file.fileno(), "r+", closefd=False)

    def write(self, data: Any) -> int:
        try:
            self.failed |= super().write(data) != len(data)
        except OSError:
            self.failed = True
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError:
            self.failed = True
            return 0


def _write(image: IO[bytes], record: Record, summary: Mapping[str, Mapping[str, Any]]) -> None:
    with h5py.File(image, "w", track_order=True) as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, digest=digest(record))
        file["header"] = json.dumps(record.header, indent=1)
        for number, (name, content) in enumerate(record.files.items(), start=1):
            copy = file.create_dataset(f"files/{number}", data=np.frombuffer(content, np.uint8))
            copy.attrs["name"] = name
        for key in record.table_keys():
            group = file.create_group(_group_name(key), track_order=True)
            for column, kind in record.columns(key).items():
                _write_column(group, column, kind, record.table(key)[column])
        for name, attributes in summary.items():
            file.require_group(name).attrs.update(attributes)


def _write_column(group: h5py.Group, name: str, kind: str, values: list[Any]) -> None:
    if kind.endswith(ARRAY):
        group[f"{name}_length"] = np.array([len(trace) for trace in values], np.int64)
        data = np.concatenate([np.empty(0, "<f4"), *values])
    else:
        data = np.array(values, dtype=_DTYPES.get(kind, np.float64))
    packing = {"compression": "gzip", "shuffle": True} if len(data) > _SMALLEST_COMPRESSED else {}
    dataset = group.create_dataset(name, data=data, **packing)
    if kind not in _DTYPES:
        dataset.attrs["unit"] = kind.removesuffix(ARRAY)


def read_hdf5(path: Path) -> Record:
    return from_hdf5(_content(path), path)


def from_hdf5(content: bytes, path: object) -> Record:
    with _opened(content, path) as (file, find):
        record = _read_head(file, find)
        copies = [find(file, f"files/{number + 1}") for number in range(len(file["files"]))]
        record.files = {copy.attrs["name"]: copy[()].tobytes() for copy in copies}
        record.stored_digest = str(file.attrs.get("digest", "missing"))
        for place in ("/", *(f"tests/{n + 1}" for n in range(len(record.header["tests"])))):
            if "verdict" in file[place].attrs:
                record.stored_verdicts[place] = str(file[place].attrs["verdict"])
        for key in record.table_keys():
            if key not in record.tables:
                _read_table(file, find, record, key)
        return record


def read_hdf5_head(path: Path) -> Record:
    """Only the header and the sittings, for a list of many results."""
    with _opened(_content(path), path) as (file, find):
        return _read_head(file, find)


def _content(path: Path) -> bytes:
    try:
        # Through memory, so that the file is open only briefly and needs no lock on a share.
        return path.read_bytes()
    except OSError as error:
        raise cannot_read(path, error) from error


@contextmanager
def _opened(content: bytes, path: object) -> Iterator[tuple[h5py.File, _Finder]]:
    """The one way into a result, whoever made the file."""
    try:
        require_sound_heaps(content)
        with h5py.File(io.BytesIO(content), "r") as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(f"{path} is an HDF5 file, but not a labemc result")
            require_known_version(int(file.attrs["format_version"]), path)
            require_no_links(file)
            yield file, lambda group, name: own_dataset(group, name, len(content))
    except InputError:
        raise
    except Exception as error:  # h5py meets damage with errors of every kind
        cause = error.args[0] if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is not a labemc result, or is damaged: {cause}. Use another copy of it"
        ) from error


def _read_head(file: h5py.File, find: _Finder) -> Record:
    record = Record(json.loads(find(file, "header").asstr()[()]), {})
    _read_table(file, find, record, (0, "sittings"))
    return record


def _read_table(file: h5py.File, find: _Finder, record: Record, key: TableKey) -> None:
    group, table = file[_group_name(key)], {}
    for name, kind in record.columns(key).items():
        column = find(group, name)
        if kind != TEXT and (column.dtype.kind not in "fiub" or column.dtype.itemsize > 8):
            raise ValueError(f"'{column.name}' does not hold plain numbers")
        if kind.endswith(ARRAY):
            ends = np.cumsum(find(group, f"{name}_length")[()])
            table[name] = np.split(column[()], ends)[:-1]
        else:
            table[name] = list((column.asstr() if kind == TEXT else column)[()].tolist())
    if len({len(values) for values in table.values()}) > 1:
        raise ValueError(f"the columns of {group.name} differ in length")
    record.tables[key] = table

"""The HDF5 form of a record. docs/results.md describes the layout."""

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError, describe_os_error
from .digest import digest
from .record import Record, require_known_version
from .schema import ARRAY, BOOLEAN, FORMAT, FORMAT_VERSION, INTEGER, TEXT, TableKey

_DTYPES: dict[str, Any] = {TEXT: h5py.string_dtype(), INTEGER: np.int64, BOOLEAN: np.bool_}
_SMALLEST_COMPRESSED = 500


def _group_name(key: TableKey) -> str:
    test, name = key
    return f"tests/{test}/{name}" if test else f"run/{name}"


def to_hdf5(record: Record, summary: Mapping[str, Mapping[str, Any]]) -> bytes:
    """`summary` gives attributes by group, for readers that are not labemc."""
    image = io.BytesIO()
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
    return image.getvalue()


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
    try:
        # Through memory, so that the file is open only briefly and needs no lock on a share.
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {describe_os_error(error)}") from error
    return from_hdf5(content, path)


def from_hdf5(content: bytes, path: object) -> Record:
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(f"{path} is an HDF5 file, but not a labemc result")
            require_known_version(int(file.attrs["format_version"]), path)
            return _read_record(file)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(f"{path} is not a labemc result, or is damaged: {error}") from error


def _read_column(group: h5py.Group, name: str, kind: str) -> list[Any]:
    if kind.endswith(ARRAY):
        return np.split(group[name][()], np.cumsum(group[f"{name}_length"][()]))[:-1]
    return list((group[name].asstr() if kind == TEXT else group[name])[()].tolist())


def _read_record(file: h5py.File) -> Record:
    copies = [file["files"][str(number + 1)] for number in range(len(file["files"]))]
    files = {copy.attrs["name"]: copy[()].tobytes() for copy in copies}
    record = Record(json.loads(file["header"].asstr()[()]), files)
    record.stored_digest = str(file.attrs.get("digest", "missing"))
    for place in ("/", *(f"tests/{n + 1}" for n in range(len(record.header["tests"])))):
        if "verdict" in file[place].attrs:
            record.stored_verdicts[place] = str(file[place].attrs["verdict"])
    for key in record.table_keys():
        group = file[_group_name(key)]
        table = {
            column: _read_column(group, column, kind)
            for column, kind in record.columns(key).items()
        }
        if len({len(values) for values in table.values()}) > 1:
            raise ValueError(f"the columns of {group.name} differ in length")
        record.tables[key] = table
    return record

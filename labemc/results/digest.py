"""A fingerprint of a result's content, whatever the file's inner layout."""

import hashlib
import json

import numpy as np

from .record import Record
from .schema import ARRAY

MEANING = (
    "A digest that matches shows that the content has not changed since it was computed, by "
    "accident or with an HDF5 editor. It is not a signature: whoever alters a file on purpose can "
    "compute a new one, unless you kept the digest elsewhere. It does not show who measured, "
    "or that the measurement was sound."
)


def digest(record: Record) -> str:
    sha = hashlib.sha256()

    def add(data: bytes) -> None:
        sha.update(len(data).to_bytes(8, "big"))
        sha.update(data)

    add(json.dumps(record.header, sort_keys=True).encode())
    for name, content in record.files.items():
        add(name.encode())
        add(content)
    for key in record.table_keys():
        for column, kind in record.columns(key).items():
            values = record.table(key)[column]
            if kind.endswith(ARRAY):
                for trace in values:
                    add(np.asarray(trace, "<f8").tobytes())
            else:
                add(json.dumps(values).encode())
    return sha.hexdigest()

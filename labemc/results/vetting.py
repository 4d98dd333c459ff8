"""Refuses an HDF5 file that would hang the library, fill the memory or read other files."""

import struct

import h5py

_HEAP = b"GCOL\x01\0\0\0"
# A heap and each of its objects begin alike: eight bytes, then a size.
_HEAD = struct.Struct("<H6xQ")
# The most that gzip can achieve.
_BEST_COMPRESSION = 1032


def require_sound_heaps(content: bytes) -> None:
    """Texts lie in global heaps. At a zeroed entry HDF5 loops for ever, deaf even to Ctrl-C."""
    start = content.find(_HEAP)
    while 0 <= start <= len(content) - _HEAD.size:
        at, end = start + _HEAD.size, start + _HEAD.unpack_from(content, start)[1]
        while at + _HEAD.size <= end <= len(content):
            index, size = _HEAD.unpack_from(content, at)
            # The object 0 is the free space, whose size includes its head.
            step = _HEAD.size + (size + 7) // 8 * 8 if index else size
            if not 0 < step <= end - at:
                raise ValueError(f"its texts are broken at byte {at}")
            at += step
        start = content.find(_HEAP, start + 1)


def require_no_links(file: h5py.File) -> None:
    def linked(name: bytes, info: h5py.h5l.LinkInfo) -> bytes | None:
        return None if info.type == h5py.h5l.TYPE_HARD else name

    if name := file.id.links.visit(linked, info=True):
        raise ValueError(f"'{name.decode(errors='replace')}' is a link to another place")


def own_dataset(group: h5py.Group, name: str, file_bytes: int) -> h5py.Dataset:
    """One whose values lie in the file itself."""
    dataset = group[name]
    if not isinstance(dataset, h5py.Dataset) or dataset.shape is None or dataset.ndim > 1:
        raise ValueError(f"'{dataset.name}' is not a column")
    layout = dataset.id.get_create_plist()
    if layout.get_external_count() or layout.get_layout() == h5py.h5d.VIRTUAL:
        raise ValueError(f"'{dataset.name}' takes its values from another file")
    if dataset.nbytes > file_bytes * _BEST_COMPRESSION:
        raise ValueError(f"'{dataset.name}' is larger than the file can hold")
    return dataset

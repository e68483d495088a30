"""Captures on disk, as HDF5; docs/capture-format.md describes the layout."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from uno_framework.core.capture import Capture
from uno_framework.core.errors import UnoError
from uno_framework.io.atomic import check_writable, deferring_errors, replacing
from uno_framework.io.capture_header import Header, describe

FORMAT = "uno-capture"
VERSION = 1
SUFFIXES = (".h5", ".hdf5")
CHUNK_BYTES = 2**18
# HDF5 1.8 is the oldest layout with checksums on its own structures, and every MATLAB reads it.
LAYOUT = ("v108", "v108")


class _Damaged(Exception):
    """The file is a capture, but not as it was written."""


def check_capture_output(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise UnoError(f"{path}: a capture is an HDF5 file; end its name in .h5")
    check_writable(path)


def write_capture(capture: Capture, path: Path) -> None:
    check_capture_output(path)
    with (
        replacing(path) as scratch,
        deferring_errors(scratch) as stream,
        h5py.File(stream, "w", libver=LAYOUT) as file,
    ):
        arrays = _write_group(file.create_group("arrays"), capture._arrays)
        constants = _write_group(file.create_group("constants"), capture._constants)
        header = json.dumps(describe(capture, arrays, constants)).encode("ascii")
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = np.int32(VERSION)
        file.attrs["header"] = np.bytes_(header)
        file.attrs["checksum"] = np.bytes_(hashlib.sha256(header).hexdigest())


def _write_group(group: h5py.Group, arrays: Mapping[str, NDArray[Any]]) -> dict[str, str]:
    for name, array in arrays.items():
        pieces = -(-array.nbytes // CHUNK_BYTES)
        chunks = (-(-len(array) // pieces), *array.shape[1:])
        group.create_dataset(name, data=array, chunks=chunks, fletcher32=True)
    return {name: _checksum(array) for name, array in arrays.items()}


def _checksum(array: NDArray[Any]) -> str:
    little = np.ascontiguousarray(array, dtype=array.dtype.newbyteorder("<"))
    return hashlib.sha256(little.data).hexdigest()


def read_capture(path: Path) -> Capture:
    _check_is_hdf5(path)
    try:
        with h5py.File(path, "r", locking=False) as file:
            header = _read_header(file)
            return header.capture(
                _read_group(file, "arrays", header.arrays),
                _read_group(file, "constants", header.constants),
            )
    except UnoError as error:
        raise UnoError(f"{path}: {error}") from error
    except (_Damaged, OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        if isinstance(error, _Damaged):
            cause = str(error)
        else:
            cause = "it is truncated" if "truncated" in str(error) else "a checksum or link is bad"
        raise UnoError(
            f"{path}: the capture is damaged or was altered ({cause}); "
            "restore it from a copy or encode it again"
        ) from error


def _check_is_hdf5(path: Path) -> None:
    try:
        with path.open("rb") as file:
            is_empty = not file.read(1)
    except OSError as error:
        raise UnoError(f"{path}: cannot read it ({error.strerror}); check the name") from error
    if is_empty or not h5py.is_hdf5(path):
        what = "the file is empty" if is_empty else "not an HDF5 file"
        raise UnoError(f"{path}: {what}, so not a capture; make one with `uno encode`")


def _text(file: h5py.File, name: str) -> bytes:
    value = file.attrs.get(name)
    return value.encode() if isinstance(value, str) else value if isinstance(value, bytes) else b""


def _read_header(file: h5py.File) -> Header:
    if _text(file, "format") != FORMAT.encode():
        raise UnoError("an HDF5 file, but not a capture; make one with `uno encode`")
    version = np.ravel(file.attrs.get("format_version", 0))
    if version.shape != (1,) or version.dtype.kind not in "iuf" or not version[0] >= 1:
        raise _Damaged("it has no valid format_version")
    if version[0] > VERSION:
        raise UnoError(
            f"the capture has format version {version[0]}, newer than this release's {VERSION}; "
            "upgrade uno-framework"
        )
    header = _text(file, "header")
    if hashlib.sha256(header).hexdigest().encode() != _text(file, "checksum"):
        raise _Damaged("its header fails its checksum")
    try:
        return Header.model_validate_json(header)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise _Damaged(f"header field {place!r}: {problem['msg']}") from error


def _read_group(file: h5py.File, group: str, checksums: dict[str, str]) -> dict[str, NDArray[Any]]:
    arrays = {}
    for name, checksum in checksums.items():
        arrays[name] = _own_dataset(file, group, name)[...]
        if _checksum(arrays[name]) != checksum:
            raise _Damaged(f"the array {name!r} fails its checksum")
    return arrays


def _own_dataset(file: h5py.File, group: str, name: str) -> h5py.Dataset:
    """A plain numeric array whose every byte lies in this file."""
    node = file
    for part in (group, name):
        if "/" in part or not isinstance(node.get(part, getlink=True), h5py.HardLink):
            raise _Damaged(f"the array {name!r} is missing")
        node = node[part]
    if not isinstance(node, h5py.Dataset) or node.dtype.kind not in "biuf" or not node.size:
        raise _Damaged(f"{name!r} is not an array of numbers")
    if node.external or node.is_virtual or node.nbytes > 1000 * node.id.get_storage_size():
        raise _Damaged(f"the array {name!r} is not stored in the file")
    return node

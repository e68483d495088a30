"""The MAT v5 layout, which MATLAB's -v6 and -v7 also write.

Not `scipy.io.loadmat`: its compiled code trusts the sizes and type codes in a file, so damage can
crash the process or fill the memory. Here damage raises ValueError or the like.
"""

import io
import math
import struct
import zlib
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from uno_framework import UnoError
from uno_framework.kit import check_expansion
from uno_plugins.readers.limits import check_count
from uno_plugins.readers.mat.variables import (
    MOST_ELEMENTS,
    SAVE_UNCOMPRESSED,
    Variable,
    Workspace,
    cell_name,
    element_name,
    sparse_columns,
)

HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _SPARSE, _OPAQUE = 1, 2, 3, 5, 17
_NUMERIC = range(6, 16)
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8", 16: "u1"}
_LONGEST_DESCRIPTION = 2**20  # bytes of names or of dimensions
_STEP = 2**16


@dataclass
class _Tally:
    """Bytes inflated in a whole file, so that many small variables cannot add up without end."""

    stored: int = 0
    expanded: int = 0


@dataclass(frozen=True)
class _Extent:
    """Where a top-level variable lies."""

    file: BinaryIO
    order: str
    start: int
    stop: int
    is_compressed: bool
    tally: _Tally


class _Stream:
    """A top-level variable's bytes, forwards only, and inflated no further than they are read."""

    def __init__(self, extent: _Extent) -> None:
        self.extent, self.position = extent, 0
        self._next = extent.start
        self._inflater = zlib.decompressobj()

    def read(self, size: int) -> bytearray:
        content = bytearray()  # grows with what is there, not with what is claimed
        while len(content) < size:
            content += self._piece(size - len(content))
        return content

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise ValueError("an element overruns its parent")
        if not self.extent.is_compressed:
            self._next, self.position = self.extent.start + position, position
        while self.position < position:
            self._piece(position - self.position)

    def verify(self) -> None:
        """Inflate the rest, for the sake of the checksum at its end."""
        while self.extent.is_compressed and not self._inflater.eof:
            self._piece(_STEP)

    def tag(self) -> tuple[int, int, bool]:
        """Return the next element's type and size, and whether it shares its tag's 8 bytes."""
        self.skip_to(self.position + -self.position % 8)
        (word,) = struct.unpack(f"{self.extent.order}I", self.read(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16, True
        return word, struct.unpack(f"{self.extent.order}I", self.read(4))[0], False

    def values(self, most_bytes: int = _LONGEST_DESCRIPTION) -> NDArray[Any]:
        kind, size, is_small = self.tag()
        if size > (4 if is_small else most_bytes):
            raise ValueError("an element is too long")
        return np.frombuffer(self.read(size), self.extent.order + _TYPES[kind])

    def _piece(self, most: int) -> bytes:
        most, tally = min(most, 16 * _STEP), self.extent.tally
        if not self.extent.is_compressed:
            piece = self._stored(most)
        elif self._inflater.eof:
            raise ValueError("a variable ends early")
        else:
            source = self._inflater.unconsumed_tail or self._stored(_STEP)
            piece = self._inflater.decompress(source, most)
            if not (source or piece or self._inflater.eof):
                raise ValueError("a variable ends early")
            tally.stored += len(source) - len(self._inflater.unconsumed_tail)
            tally.expanded += len(piece)
            check_expansion(tally.stored, tally.expanded, SAVE_UNCOMPRESSED)
        self.position += len(piece)
        return piece

    def _stored(self, most: int) -> bytes:
        self.extent.file.seek(self._next)
        piece = self.extent.file.read(max(0, min(most, self.extent.stop - self._next)))
        if not piece and not self.extent.is_compressed:
            raise ValueError("a variable ends early")
        self._next += len(piece)
        return piece


def list_variables(file: BinaryIO, order: str) -> Workspace:
    """List a file whose byte order is "<" or ">"."""
    workspace, tally = Workspace(), _Tally()
    start, end = HEADER_BYTES, file.seek(0, io.SEEK_END)
    while start < end:
        file.seek(start)
        kind, size = struct.unpack(f"{order}II", file.read(8))
        stop, is_compressed = start + 8 + size, kind == _COMPRESSED
        if stop > end:
            raise UnoError(
                f"it is truncated or damaged, with {end:,} of the {stop:,} bytes that it claims; "
                "copy or save it again"
            )
        extent = _Extent(file, order, start + 8 * is_compressed, stop, is_compressed, tally)
        _walk(_Stream(extent), workspace, None, 0)
        start = stop
    tally.stored = tally.expanded = 0  # loading starts afresh
    return workspace


def _walk(stream: _Stream, workspace: Workspace, name: str | None, depth: int) -> int:
    """List the array that comes next, and return where it ends."""
    workspace.visit(depth)
    kind, size, _ = stream.tag()
    stop = stream.position + size
    if kind != _MATRIX:
        raise ValueError("not an array")
    if size == 0:
        return stop
    flags = int(stream.values()[0])
    matlab_class = flags & 0xFF
    shape = () if matlab_class == _OPAQUE else tuple(map(int, stream.values()))
    if len(shape) > 64 or any(side < 0 for side in shape):
        raise ValueError("impossible dimensions")
    own_name = _text(stream.values())
    name, count = name or own_name, math.prod(shape)
    if not name:
        return stop  # the private state of MATLAB's objects
    if matlab_class in _NUMERIC or matlab_class == _SPARSE:
        array = _Array(stream.extent, stream.position, shape, flags)
        is_sparse = matlab_class == _SPARSE
        workspace.numeric[name] = Variable(
            shape, array.sparse if is_sparse else array.dense, is_sparse
        )
    elif matlab_class in (_CELL, _STRUCT) and count <= MOST_ELEMENTS:
        members = _member_names(stream) if matlab_class == _STRUCT else None
        for index in range(count):
            children = (
                [cell_name(name, index)]
                if members is None
                else (element_name(name, index, count, member) for member in members)
            )
            for child in children:
                stream.skip_to(_walk(stream, workspace, child, depth + 1))
    elif matlab_class in (_CELL, _STRUCT, _OBJECT, _OPAQUE):
        workspace.unsearched.append(name)
    return stop


def _member_names(stream: _Stream) -> list[str]:
    width = int(stream.values()[0])
    names = stream.values()
    return [_text(names[start : start + width]) for start in range(0, len(names), width or 1)]


def _text(values: NDArray[Any]) -> str:
    return values[:255].tobytes().partition(b"\0")[0].decode(errors="replace")


@dataclass(frozen=True)
class _Array:
    extent: _Extent
    position: int
    shape: tuple[int, ...]
    flags: int

    def dense(self) -> NDArray[Any]:
        count = math.prod(self.shape)
        check_count(count)
        stream = self._stream()
        values = self._numbers(stream, 8 * count)
        stream.verify()
        return values.reshape(self.shape, order="F")

    def sparse(self) -> Any:
        stream = self._stream()
        rows, starts = stream.values(2**32), stream.values(2**32)
        # A logical matrix stores only ones, and MATLAB mislabels their type.
        values = np.ones(len(rows)) if self.flags & _IS_LOGICAL else self._numbers(stream, 2**32)
        stream.verify()
        return sparse_columns(self.shape, rows, starts, values)

    def _stream(self) -> _Stream:
        stream = _Stream(self.extent)
        stream.skip_to(self.position)
        return stream

    def _numbers(self, stream: _Stream, most_bytes: int) -> NDArray[Any]:
        real = stream.values(most_bytes)
        if not self.flags & _IS_COMPLEX:
            return real
        with np.errstate(invalid="ignore"):  # NaN is reported later, with its position
            values = real.astype(np.complex128)
            values.imag = stream.values(most_bytes).reshape(real.shape)
        return values

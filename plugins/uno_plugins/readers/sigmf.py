"""SigMF recordings: a pair of files, or a tar archive of the pair.

Not the sigmf library, which rounds 32-bit integers and 64-bit floats to 32-bit floats.
Fixed point is scaled as it does.
"""

import hashlib
import io
import json
import re
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, Annotated, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from uno_framework import File, Recording, UnoError
from uno_framework.kit import decode_text, is_rate, quoted
from uno_plugins.readers.arrays import array_recording
from uno_plugins.readers.limits import check_count, parsing

META, DATA = ".sigmf-meta", ".sigmf-data"
_LARGEST_META = 16 * 2**20
_MOST_MEMBERS = 1000
_DATATYPE = re.compile(r"([rc])(?:([iu]8)(?:_[lb]e)?|(f32|f64|[iu]16|[iu]32)_([lb])e)")

_Size = Annotated[int, Field(ge=0)]


class _Core(BaseModel):
    model_config = ConfigDict(alias_generator=lambda name: f"core:{name}")


class _Global(_Core):
    datatype: str
    sample_rate: float | None = None
    num_channels: Annotated[int, Field(ge=1, le=10_000)] = 1
    sha512: str | None = None
    dataset: str | None = None
    trailing_bytes: _Size = 0
    offset: _Size = 0  # of the first sample, by which all others are counted


class _Segment(_Core):
    sample_start: _Size = 0
    header_bytes: _Size = 0


class _Meta(BaseModel):
    recording: _Global = Field(alias="global")
    captures: list[_Segment] = Field(default=[], max_length=100_000, fail_fast=True)


def read_pair(file: File) -> Recording:
    """Read a recording, given either of its files."""
    if file.suffix == DATA:
        partner = file.beside(name := _partner(file, META))
        with _about(name):
            meta = _parse_meta(partner)
        return _read(meta, file.stream, file.column, file.rate)
    meta = _parse_meta(file.stream)
    partner = file.beside(name := _partner(file, DATA, meta.recording.dataset))
    with _about(name):
        return _read(meta, partner, file.column, file.rate)


@contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except UnoError as error:
        raise UnoError(f"{name}: {error}") from error


def read_archive(file: BinaryIO, column: str | None, rate: float | None) -> Recording:
    """Read an archive's only recording, without unpacking it."""
    with parsing("a SigMF archive", "tar"), tarfile.open(fileobj=file, mode="r:") as archive:
        entries = list(islice(archive, _MOST_MEMBERS + 1))
        if len(entries) > _MOST_MEMBERS:
            raise UnoError(f"it has more files than the limit of {_MOST_MEMBERS:,}; unpack it")
        members = {
            entry.name.lower(): entry
            for entry in entries
            if entry.isfile() and not entry.issparse() and not Path(entry.name).match("._*")
        }
        stems = [name.removesuffix(META) for name in members if name.endswith(META)]
        stems = [stem for stem in stems if stem + DATA in members]
        if len(stems) != 1:
            held = f"several ({', '.join(map(quoted, stems[:12]))})" if stems else "none"
            raise UnoError(f"of recordings it holds {held}; unpack it, and give one {META} file")
        meta, data = (archive.extractfile(members[stems[0] + part]) for part in (META, DATA))
        assert meta is not None and data is not None
        return _read(_parse_meta(meta), data, column, rate)


def _partner(file: File, suffix: str, stated: str | None = None) -> str:
    """Find the other file in the same folder: in any letter case, compressed or not."""
    path = file.path
    wanted = stated or path.name[: path.name.lower().rindex(file.suffix)] + suffix
    spellings = [wanted.lower() + ending for ending in ("", ".gz", ".bz2")]
    found = sorted(other.name for other in path.parent.iterdir() if other.name.lower() in spellings)
    if wanted in found or len(found) == 1:
        return wanted if wanted in found else found[0]
    if found:
        raise UnoError(f"its other half may be {' or '.join(map(quoted, found))}; keep just one")
    raise UnoError(f"its other half, {quoted(wanted)}, is missing; put both in the same folder")


def _parse_meta(file: IO[bytes]) -> _Meta:
    content = file.read(_LARGEST_META + 1)
    if len(content) > _LARGEST_META:
        raise UnoError(
            f"the metadata are over the limit of {_LARGEST_META >> 20} MiB; remove the annotations"
        )
    text = decode_text(content)
    try:
        return _Meta.model_validate(json.loads(text))
    except ValidationError as error:
        problem = error.errors()[0]
        place = quoted(".".join(map(str, problem["loc"])) or "global")
        fault = "it must be an object" if problem["type"] == "model_type" else problem["msg"]
        raise UnoError(f"the metadata's {place} is wrong ({fault}); correct it") from error
    except RecursionError as error:
        raise UnoError("the metadata nest past the limit of the JSON parser; flatten it") from error
    except ValueError as error:
        raise UnoError(f"the metadata are not valid JSON ({error}); correct it there") from error


def _read(meta: _Meta, file: IO[bytes], column: str | None, rate: float | None) -> Recording:
    own_rate, notices = meta.recording.sample_rate, []
    if own_rate is not None and not is_rate(own_rate):
        if rate is None:
            raise UnoError(f"core:sample_rate cannot be {own_rate:g}; correct it, or give --rate")
        own_rate = None
    if len(meta.captures) > 1:
        second = meta.captures[1].sample_start - meta.recording.offset
        notices.append(
            f"joined {len(meta.captures):,} capture segments; time or frequency may jump where "
            f"each starts, first at sample {second:,}"
        )
    table = _samples(meta, file)
    if len(table) == 1 and table.shape[1] > 1:
        raise UnoError("it has a single sample of each channel; give a longer recording")
    recording = array_recording({"": table}, column, rate=own_rate, format="sigmf")
    return replace(recording, notices=(*recording.notices, *notices))


def _samples(meta: _Meta, file: IO[bytes]) -> NDArray[Any]:
    """Return a row per sample and a column per channel."""
    recording = meta.recording
    if not (datatype := _DATATYPE.fullmatch(recording.datatype.lower())):
        raise UnoError(
            f"core:datatype {quoted(recording.datatype)} is unknown; "
            "write it like cf32_le, ri16_be or cu8"
        )
    is_complex, number = datatype[1] == "c", datatype[2] or datatype[3]
    bits = int(number[1:])
    dtype = np.dtype(f"{'>' if datatype[4] == 'b' else '<'}{number[0]}{bits // 8}")
    frame = dtype.itemsize * recording.num_channels * (1 + is_complex)
    size = file.seek(0, io.SEEK_END)
    check_count(size // dtype.itemsize)
    file.seek(0)
    content = file.read(size)
    if recording.sha512 and hashlib.sha512(content).hexdigest() != recording.sha512.lower():
        raise UnoError(
            "the data do not match core:sha512; copy them again, or remove that key if you "
            "changed them"
        )
    content = _without_headers(meta, content, frame)
    if not content or len(content) % frame:
        raise UnoError(
            f"its {len(content):,} bytes are not a whole number of {frame}-byte samples; "
            "copy it again, or correct core:datatype and core:num_channels"
        )
    with np.errstate(invalid="ignore"):  # NaN is reported later, with its position
        values = np.frombuffer(content, dtype).astype(np.float64)
    if dtype.kind != "f":
        values /= 2 ** (bits - 1)
        values -= dtype.kind == "u"
    return (values.view(np.complex128) if is_complex else values).reshape(
        -1, recording.num_channels
    )


def _without_headers(meta: _Meta, content: bytes, frame: int) -> bytes:
    """Cut out what a dataset in another program's format has between its samples."""
    pieces, start, skipped = [], 0, 0
    stop = len(content) - meta.recording.trailing_bytes
    for segment in meta.captures:
        if segment.header_bytes:
            header = max(segment.sample_start - meta.recording.offset, 0) * frame + skipped
            if header < start:
                raise UnoError("the capture segments are out of order; sort them by sample_start")
            pieces.append(content[start:header])
            start, skipped = header + segment.header_bytes, skipped + segment.header_bytes
    if start > stop:
        raise UnoError("the data end before the metadata say; copy them again")
    return b"".join([*pieces, content[start:stop]])

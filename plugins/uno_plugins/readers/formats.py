"""Each format's reader. Finding one by its suffix imports this file, so parsers load on use."""

import io
import json
import tarfile
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from uno_framework import File, Recording

_TABLES = frozenset({"signal", "bits", "array"})
_EXAMPLE = np.array([0.5, -0.25, 0.125])
Example = tuple[bytes, Recording]


class Wav:
    """WAV of any sample format. Integers are scaled to [−1, 1)."""

    suffixes, purposes = (".wav", ".rf64"), frozenset({"signal"})

    def read(self, file: File) -> Recording:
        from uno_plugins.readers.wav import open_wav

        return file.hold(open_wav(file.stream, file.column))

    def example(self) -> Example:
        import soundfile

        soundfile.write(content := io.BytesIO(), _EXAMPLE, 8, format="WAV")
        return content.getvalue(), Recording(samples=_EXAMPLE, rate=8)


class Flac:
    """FLAC, scaled to [−1, 1)."""

    suffixes: tuple[str, ...] = (".flac",)
    purposes = frozenset({"signal"})

    def read(self, file: File) -> Recording:
        from uno_plugins.readers.wav import open_sound

        return file.hold(open_sound(file.stream, file.column, type(self).__name__.lower()))

    def example(self) -> Example:
        import soundfile

        soundfile.write(content := io.BytesIO(), _EXAMPLE, 8, format=type(self).__name__)
        return content.getvalue(), Recording(samples=_EXAMPLE, rate=8)


class Aiff(Flac):
    """AIFF, scaled to [−1, 1)."""

    suffixes = (".aiff", ".aif", ".aifc")

    def read(self, file: File) -> Recording:
        promised = 8 + int.from_bytes(file.stream.read(8)[4:], "big")
        is_short = file.stream.seek(0, io.SEEK_END) < promised - 1  # the last byte may be padding
        notices = ("it is truncated or was never closed; what is there was read",) * is_short
        return replace(super().read(file), notices=notices)


class Npy:
    """One NumPy array. Nothing is ever unpickled."""

    suffixes, purposes = (".npy",), _TABLES

    def read(self, file: File) -> Recording:
        from uno_plugins.readers import npy

        if file.purpose == "signal":
            return npy.open_npy(file.stream, file.column)
        if file.purpose == "array":
            return Recording(samples=npy.load_npy(file.stream))
        from uno_plugins.readers.logic import arrays, reader

        return reader.bits_of(arrays.array_trace(npy.load_npy(file.stream), "npy"), file)

    def example(self) -> Example:
        np.save(content := io.BytesIO(), _EXAMPLE)
        return content.getvalue(), Recording(samples=_EXAMPLE)


class Npz:
    """An archive of NumPy arrays, or a sparse matrix that SciPy saved."""

    suffixes, purposes, has_variables = (".npz",), _TABLES, True

    def read(self, file: File) -> Recording:
        from uno_plugins.readers import npy, sparse
        from uno_plugins.readers.logic.reader import archive_bits

        if file.purpose == "signal":
            return npy.read_npz(file.stream, file.column, file.rate)
        if file.purpose == "bits":
            return archive_bits(file, "npz")
        if file.variable is None and (parts := npy.load_sparse_parts(file.stream)):
            return Recording(samples=sparse.sparse_matrix(parts))
        return Recording(samples=npy.load_npz(file.stream, file.variable))

    def example(self) -> Example:
        np.savez(content := io.BytesIO(), x=_EXAMPLE, rate=8)
        return content.getvalue(), Recording(samples=_EXAMPLE, rate=8)


@dataclass(frozen=True, kw_only=True)
class Text:
    """A table of numbers, found by its structure, as instruments and spreadsheets export it.

    `radix` settles a column of codes whose file does not say how they are written.
    """

    radix: Literal["hex", "binary", "signed", "unsigned"] | None = None

    suffixes, purposes = (".csv", ".tsv", ".txt", ".dat", ".lvm"), _TABLES

    def read(self, file: File) -> Recording:
        from uno_plugins.readers import text
        from uno_plugins.readers.logic import csv, reader

        if file.purpose == "signal":
            return text.read_text(file, self.radix)
        if file.purpose == "bits":
            return reader.bits_of(csv.read_csv(reader.whole_text(file)), file)
        values, notices = text.read_grid(file.stream)
        return Recording(samples=values, notices=notices)

    def describe(self, file: File) -> dict[str, Any] | None:
        from uno_plugins.readers.logic import csv, reader

        if not reader.lists_changes(file):
            return None
        return reader.described(csv.read_csv(reader.whole_text(file)), file.column)

    def example(self) -> Example:
        return b"time,volts\n0,0.5\n0.125,-0.25\n0.25,0.125\n", Recording(samples=_EXAMPLE, rate=8)


class Mat:
    """MATLAB's files, of version 5 to 7.3."""

    suffixes, purposes, has_variables = (".mat",), _TABLES, True

    def read(self, file: File) -> Recording:
        from uno_plugins.readers import mat
        from uno_plugins.readers.logic.reader import archive_bits

        if file.purpose == "signal":
            return mat.read_mat(file.stream, file.column, file.rate)
        if file.purpose == "bits":
            return archive_bits(file, "mat")
        return Recording(samples=mat.load_mat(file.stream, file.variable))

    def example(self) -> Example:
        from scipy.io import savemat

        savemat(content := io.BytesIO(), {"x": _EXAMPLE, "fs": 8})
        return content.getvalue(), Recording(samples=_EXAMPLE, rate=8)


class Sigmf:
    """A SigMF recording: its archive, or either file of its pair."""

    suffixes, purposes = (".sigmf", ".sigmf-meta", ".sigmf-data"), frozenset({"signal"})

    def read(self, file: File) -> Recording:
        from uno_plugins.readers import sigmf

        if file.suffix in (sigmf.META, sigmf.DATA):
            return sigmf.read_pair(file)
        return sigmf.read_archive(file.stream, file.column, file.rate)

    def example(self) -> Example:
        meta = json.dumps({"global": {"core:datatype": "rf64_le", "core:sample_rate": 8}}).encode()
        with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
            for part, data in (("meta", meta), ("data", _EXAMPLE.astype("<f8").tobytes())):
                entry = tarfile.TarInfo(f"x.sigmf-{part}")
                entry.size = len(data)
                archive.addfile(entry, io.BytesIO(data))
        return content.getvalue(), Recording(samples=_EXAMPLE, rate=8)


class Vcd:
    """The wires of a value change dump, from a simulator or a logic analyser."""

    suffixes, purposes = (".vcd",), frozenset({"bits"})

    def read(self, file: File) -> Recording:
        from uno_plugins.readers.logic import reader, vcd

        return reader.bits_of(vcd.read_vcd(reader.whole_text(file)), file)

    def describe(self, file: File) -> dict[str, Any]:
        from uno_plugins.readers.logic import reader, vcd

        return reader.described(vcd.read_vcd(reader.whole_text(file)), file.column)

    def example(self) -> Example:
        text = b"$timescale 1 s $end $var wire 1 ! a $end $enddefinitions $end #0 1! #2 0! #3"
        return text, Recording(samples=np.array([1, 1, 0]), rate=1)


class Png:
    """A grey or colour picture, with levels from 0 to 1."""

    suffixes, purposes = (".png",), frozenset({"picture"})

    def read(self, file: File) -> Recording:
        from uno_plugins.readers.png import read_png

        levels, notices = read_png(file.stream)
        return Recording(samples=levels, notices=notices)

    def example(self) -> Example:
        from PIL import Image

        levels = np.array([[0, 51], [102, 255]], np.uint8)
        Image.fromarray(levels).save(content := io.BytesIO(), format="PNG")
        return content.getvalue(), Recording(samples=levels / 255)


class Tiff:
    """A grey or colour picture, of whole numbers or of floats."""

    suffixes, purposes = (".tif", ".tiff"), frozenset({"picture"})

    def read(self, file: File) -> Recording:
        from uno_plugins.readers.tiff import read_tiff

        levels, notices = read_tiff(file.stream)
        return Recording(samples=levels, notices=notices)

    def example(self) -> Example:
        import tifffile

        levels = np.array([[0, 0.25], [-3, 40]])
        tifffile.imwrite(content := io.BytesIO(), levels)
        return content.getvalue(), Recording(samples=levels)

"""Decode a text file into its lines."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress, count
from typing import BinaryIO, NamedTuple

from uno_framework.core.errors import UnoError

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_REPLACEMENTS = {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", "\ufeff": "", "−": "-", "\xa0": " "}
_BINARY = re.compile(r"[\x00-\x08\x0e-\x1f]")
_FULL_WIDTH = re.compile("[\uff01-\uff5e]+")  # ASCII as East Asian keyboards type it
# Digits are the same in every legacy code page, so only names can come out wrong.
_LEGACY = "cp1252"
_SNIFFED = 4096
_LARGEST_FILE = 16 * 2**30
_LONGEST_LINE = 32 * 2**20
_STEP = 2**18
_FILLERS = ' \t\f,;|"'


@dataclass(frozen=True)
class Lines:
    """Lines that hold something, each with its number in the file."""

    texts: list[str]
    numbers: list[int]

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, span: slice) -> "Lines":
        return Lines(self.texts[span], self.numbers[span])

    def extend(self, more: "Lines") -> None:
        self.texts.extend(more.texts)
        self.numbers.extend(more.numbers)


class Piece(NamedTuple):
    """Where some whole lines are in a file."""

    offset: int
    size: int
    first_number: int


class TextFile:
    """Gives a file's lines a piece at a time, as often as it is iterated."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = file.seek(0, io.SEEK_END)
        if self.size > _LARGEST_FILE:
            raise UnoError(f"it is over the limit of {_LARGEST_FILE >> 30} GiB of text; split it")
        file.seek(0)
        self._encoding = _wide_encoding(file.read(_SNIFFED)) or "utf-8"
        # One stray byte anywhere decides how the names at the top are read.
        legacy = [
            self._encoding == "utf-8" and not _is_utf8(content) for _, content in self._contents()
        ]
        if any(legacy):
            self._encoding = _LEGACY

    def __iter__(self) -> Iterator[tuple[Piece, Lines]]:
        number = 1
        for offset, content in self._contents():
            piece = Piece(offset, len(content), number)
            texts = self._split(piece, content)
            yield piece, _filled(texts, number)
            number += len(texts) - 1

    def lines(self, piece: Piece) -> Lines:
        self._file.seek(piece.offset)
        return _filled(self._split(piece, self._file.read(piece.size)), piece.first_number)

    def _split(self, piece: Piece, content: bytes) -> list[str]:
        text = _decode(content, self._encoding, piece.offset)
        if piece.offset + piece.size == self.size:
            text = text.removesuffix("\x1a")  # the end-of-file mark of DOS
        if piece.offset == 0 and _BINARY.search(text, 0, _SNIFFED):
            raise UnoError("it is not a text file; export it as CSV, or give it its true suffix")
        for old, new in _REPLACEMENTS.items():
            if old[0] in text:  # one character is found far sooner than several
                text = text.replace(old, new)
        if not text.isascii():
            text = _FULL_WIDTH.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
        return text.split("\n")

    def _contents(self) -> Iterator[tuple[int, bytes]]:
        offset, size = 0, _STEP
        while offset < self.size:
            self._file.seek(offset)
            content = self._file.read(min(size, self.size - offset))
            if len(content) < min(size, self.size - offset):
                raise UnoError("it was cut short while it was being read; try again")
            is_last = len(content) < size
            if end := len(content) if is_last else self._last_break(content):
                yield offset, content[:end]
                offset, size = offset + end, _STEP
            elif size >= _LONGEST_LINE:
                raise UnoError(
                    f"it has a line longer than the limit of {_LONGEST_LINE >> 20} MiB; "
                    "save it as text with a row per sample"
                )
            else:
                size *= 2

    def _last_break(self, content: bytes) -> int:
        """Return where the last whole line ends, or 0."""
        feed, back = "\n".encode(self._encoding), "\r".encode(self._encoding)
        width, stop = len(feed), len(content)
        for _ in range(2):  # a line feed may yet follow these, as part of the same break
            stop -= width * content.endswith(back, 0, stop)
        for mark in (feed, back):
            found = content.rfind(mark, 0, stop)
            while found > 0 and found % width:  # it straddles two wide characters
                found = content.rfind(mark, 0, found + width - 1)
            if found >= 0:
                return found + width
        return 0


def read_lines(file: BinaryIO) -> Lines:
    """Return every line but those that are empty or have only separators."""
    whole = Lines([], [])
    for _, lines in TextFile(file):
        whole.extend(lines)
    return whole


def decode_lines(content: bytes) -> Lines:
    return read_lines(io.BytesIO(content))


def decode_text(content: bytes) -> str:
    """Text in whichever encoding an editor or an instrument saved it."""
    if encoding := _wide_encoding(content[:_SNIFFED]):
        return _decode(content, encoding).removeprefix("\ufeff")
    return _decode(content, "utf-8" if _is_utf8(content) else _LEGACY)


def _filled(texts: list[str], first_number: int) -> Lines:
    kept = [line.strip(_FILLERS) for line in texts]
    return Lines(list(compress(texts, kept)), list(compress(count(first_number), kept)))


def _decode(content: bytes, encoding: str, offset: int = 0) -> str:
    if encoding == _LEGACY:
        content = content if offset else content.removeprefix(codecs.BOM_UTF8)
        return content.decode(encoding, errors="replace")
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        name = encoding.upper().removesuffix("-LE").removesuffix("-BE")
        raise UnoError(
            f"it is not valid {name} text at byte {offset + error.start:,}; save it again as UTF-8"
        ) from error


def _is_utf8(content: bytes) -> bool:
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    return None

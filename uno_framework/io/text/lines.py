"""Decode a text file into its lines."""

import codecs
import io
import re
import unicodedata
from dataclasses import dataclass
from typing import BinaryIO

from uno_framework.core.errors import UnoError

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_REPLACEMENTS = {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", "\ufeff": "", "−": "-", "\xa0": " "}
_BINARY = re.compile(r"[\x00-\x08\x0e-\x1f]")
_FULL_WIDTH = re.compile("[\uff01-\uff5e]+")  # ASCII as East Asian keyboards type it
_SNIFFED = 4096
_LARGEST_FILE = 16 * 2**30
_LONGEST_LINE = 32 * 2**20
_STEP = 2**20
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


def read_lines(file: BinaryIO) -> Lines:
    """As `decode_lines`, but first check the limits, with little of the file in memory."""
    if file.seek(0, io.SEEK_END) > _LARGEST_FILE:
        raise UnoError(f"it is over the limit of {_LARGEST_FILE >> 30} GiB of text; split it")
    file.seek(0)
    unbroken = 0
    while piece := file.read(_STEP):
        unbroken = 0 if b"\n" in piece or b"\r" in piece else unbroken + len(piece)
        if unbroken >= _LONGEST_LINE:
            raise UnoError(
                f"it has a line longer than the limit of {_LONGEST_LINE >> 20} MiB; "
                "save it as text with a row per sample"
            )
    file.seek(0)
    return decode_lines(file.read())


def decode_lines(content: bytes) -> Lines:
    """Return every line but those that are empty or have only separators."""
    text = decode_text(content).removesuffix("\x1a")  # the end-of-file mark of DOS
    if _BINARY.search(text, 0, _SNIFFED):
        raise UnoError("it is not a text file; export it as CSV, or give it its true suffix")
    for old, new in _REPLACEMENTS.items():
        text = text.replace(old, new)
    if not text.isascii():
        text = _FULL_WIDTH.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    texts = text.split("\n")
    numbers = [number for number, line in enumerate(texts, 1) if line.strip(_FILLERS)]
    return Lines([texts[number - 1] for number in numbers], numbers)


def decode_text(content: bytes) -> str:
    """Text in whichever encoding an editor or an instrument saved it."""
    if encoding := _wide_encoding(content[:_SNIFFED]):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError as error:
            raise UnoError(
                f"it is not valid {encoding.upper()} text at byte {error.start:,}; "
                "save it again as UTF-8"
            ) from error
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every legacy code page, so only names can come out wrong.
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    return None

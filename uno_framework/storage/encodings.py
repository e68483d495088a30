"""Text in whichever encoding an editor or an instrument saved it."""

import codecs

from uno_framework.errors import UnoError

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Digits are the same in every legacy code page, so only names can come out wrong.
_LEGACY = "cp1252"
_SNIFFED = 4096


def encoding_of(content: bytes) -> str:
    """UTF-16 or UTF-32 with their byte order, "utf-8", or else "cp1252"."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = content[:_SNIFFED]
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return _LEGACY
    return "utf-8"


def decode_text(content: bytes, encoding: str | None = None, offset: int = 0) -> str:
    """The text, less any byte-order mark. `offset` is where `content` starts in its file."""
    encoding = encoding or encoding_of(content)
    if encoding == _LEGACY:
        content = content if offset else content.removeprefix(codecs.BOM_UTF8)
        return content.decode(encoding, errors="replace")
    try:
        return content.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        name = encoding.upper().removesuffix("-LE").removesuffix("-BE")
        raise UnoError(
            f"it is not valid {name} text at byte {offset + error.start:,}; save it again as UTF-8"
        ) from error

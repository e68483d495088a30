"""Tables of results, as CSV that is safe to open in a spreadsheet."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from uno_framework.storage.atomic import replacing

_STARTS_A_FORMULA = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        # Not the csv module: it leaves semicolons unquoted, and some spreadsheets split on them.
        file.write(",".join(map(_cell, columns)) + "\n")
        file.writelines(",".join(_cell(row.get(key)) for key in columns) + "\n" for row in rows)


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | int | float):
        return str(value)
    text = value if isinstance(value, str) else json.dumps(value)
    if text.lstrip().startswith(_STARTS_A_FORMULA) or text.startswith(("\t", "\r")):
        text = f"'{text}"
    is_plain = all(c.isalnum() or c in "._-" for c in text)
    return text if is_plain else '"' + text.replace('"', '""') + '"'

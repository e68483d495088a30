"""What the built-in plugins share with the framework, and any plugin may use.

These names are as stable as those of `uno_framework` itself.
"""

from uno_framework.core.models.folding import Folding
from uno_framework.core.models.spectrum import Spectrum
from uno_framework.numerics.jit import compiled
from uno_framework.numerics.rows import Rows
from uno_framework.storage.columns import (
    NotASignal,
    SeveralChoices,
    choose_columns,
    find_name,
    list_choices,
    quoted,
)
from uno_framework.storage.compressed import check_expansion
from uno_framework.storage.encodings import decode_text, encoding_of
from uno_framework.storage.lazy_rows import LazyRows, row_runs
from uno_framework.storage.recording import is_rate
from uno_framework.storage.spool import Spool

__all__ = [
    "Folding",
    "LazyRows",
    "NotASignal",
    "Rows",
    "SeveralChoices",
    "Spectrum",
    "Spool",
    "check_expansion",
    "choose_columns",
    "compiled",
    "decode_text",
    "encoding_of",
    "find_name",
    "is_rate",
    "list_choices",
    "quoted",
    "row_runs",
]

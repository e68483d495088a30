"""Tables of numbers in text: CSV, TSV and TXT.

Reading goes from bytes to lines (`lines`), to cells (`dialect`), to a header and a body
(`layout`), to numbers (`table`), to a rate (`timing`), to a recording (`reader`).
A matrix or a picture has no rate or channels, and stops at the numbers (`grid`).
"""

from uno_framework.io.text.grid import read_grid, write_grid
from uno_framework.io.text.reader import read_text
from uno_framework.io.text.writer import write_csv

__all__ = ["read_grid", "read_text", "write_csv", "write_grid"]

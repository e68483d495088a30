"""MATLAB's MAT files.

`v5` and `v73` list a file's variables (`variables`) without loading them, and `reader` picks.
"""

from uno_framework.io.mat.reader import load_mat, read_mat
from uno_framework.io.mat.writer import write_mat, write_mat_signal

__all__ = ["load_mat", "read_mat", "write_mat", "write_mat_signal"]

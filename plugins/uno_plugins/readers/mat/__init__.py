"""MATLAB's MAT files.

`v5` and `v73` list a file's variables (`variables`) without loading them, and `reader` picks.
"""

from uno_plugins.readers.mat.reader import load_mat, read_mat

__all__ = ["load_mat", "read_mat"]

"""Bits as logic analysers, simulators and scripts save them; see docs/bits.md.

Each format (`vcd`, `csv`, `arrays`) gives a `Trace` of named wires, which `sampling` turns into
a row per sample. `export` writes bits and thresholds in a form that reads back.
"""

from uno_framework.io.logic.reader import SUFFIXES, describe_logic, is_logic_file, read_bits
from uno_framework.io.logic.thresholds import read_thresholds

__all__ = ["SUFFIXES", "describe_logic", "is_logic_file", "read_bits", "read_thresholds"]

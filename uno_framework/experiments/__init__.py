"""Comparisons, the paper's experiments, and the demo."""

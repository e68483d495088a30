"""Arithmetic that knows nothing of stages: kernels, checks on numbers, and threads."""

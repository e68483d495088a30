"""Least squares as the data term of the loop."""

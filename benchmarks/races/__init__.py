"""The work that speed.py times, and the peers that it is timed against."""

"""Plug-and-play ADMM. `loop.py` is the paper's Algorithm 3, and `tuning.py` lets it tune itself."""

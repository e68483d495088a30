"""Noisy UNO: plug-and-play ADMM for y = Aθ + noise. `loop.py` is the paper's Algorithm 3."""

"""Write `scope.csv`: a simulated modulo ADC, as an oscilloscope would export it."""

from pathlib import Path

import numpy as np

import uno_framework as uno

random = np.random.default_rng(0)
time = np.arange(1200) * 2e-6
signal = 3.1 * np.sin(2 * np.pi * 2300 * time) + 1.2 * np.sin(2 * np.pi * 7900 * time + 1)
folded = 1.65 + uno.fold(signal, 0.487) + random.normal(0, 0.006, len(time))
folds = np.flatnonzero(np.abs(np.diff(folded)) > 0.6) + 1
folded[folds[[9, 60]]] = 1.62, 1.71  # two samples caught in the middle of a fold

rows = (f"{t:.6e},{a:.4f},{b:.4f}" for t, a, b in zip(time, signal, folded, strict=True))
Path("scope.csv").write_text("\n".join(["Model,Bench 3", "", "Time,CH1,CH2", "s,V,V", *rows, ""]))

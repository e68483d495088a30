"""Set modulators of high order beside PyDSM's: `python benchmarks/modulators.py`."""

import numpy as np
from pydsm.delsig import simulateDSM, synthesizeNTF

import uno_framework as uno

TICKS, ORDERS = 2**18, (3, 4, 5)


def cell(order: int, ratio: int) -> str:
    edge = TICKS // (2 * ratio)
    line = int(0.37 * edge) | 1
    x = 0.5 * np.sin(2 * np.pi * line / TICKS * np.arange(TICKS))
    bits = simulateDSM(x, synthesizeNTF(order, ratio, 1))[0]
    power = np.abs(np.fft.rfft(bits * np.hanning(TICKS + 1)[:-1]))[:edge] ** 2
    tone = np.abs(np.arange(edge) - line) <= 1
    theirs = 10 * np.log10(power[tone].sum() / power[~tone].sum())
    capture = uno.encode(
        x, sampler="sigma-delta", order=order, bits=1, full_scale=1, bandwidth=0.5 / ratio
    )
    error = (uno.decode(capture).samples - x)[16 * ratio : -16 * ratio]
    return f"{10 * np.log10(np.mean(x**2) / np.mean(error**2)):.1f} ({theirs:.1f})"


if __name__ == "__main__":
    print("| Oversampling |", *(f"Order {order} |" for order in ORDERS))
    print("|---" * (1 + len(ORDERS)) + "|")
    for ratio in 16, 32, 64, 128:
        print(f"| {ratio} |", *(f"{cell(order, ratio)} |" for order in ORDERS))

"""Recover a sparse vector from one-bit samples of its noisy measurements."""

import numpy as np

import uno_framework as uno

random = np.random.default_rng(0)
A = random.standard_normal((728, 1000))
theta = np.zeros(1000)
theta[random.choice(1000, 50, replace=False)] = random.standard_normal(50)
y = A @ theta + 0.3 * random.standard_normal(728)

capture = uno.encode(y, lam=1.0, bits=400, oversample=8)
for denoiser in ("soft-threshold", "scad", "mcp", "adaptive-lasso"):
    fit = uno.recover(capture, A, noise=0.3, denoiser=denoiser)
    nmse = 10 * np.log10(np.sum((fit.theta - theta) ** 2) / np.sum(theta**2))
    print(f"{denoiser:15} {nmse:6.1f} dB, {np.count_nonzero(fit.theta):3} nonzeros")
    assert fit.reliable, fit.findings

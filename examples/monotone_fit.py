"""Fit a polynomial of degree 14 that must not decrease. The design is too ill-conditioned to square."""

import numpy as np

import activeqp

DEGREE = 14
random = np.random.default_rng(0)
t = np.linspace(0, 1, 200)
measured = np.tanh(12 * (t - 0.5)) + 0.05 * random.normal(size=t.size)

powers = np.arange(DEGREE + 1)
design = t[:, None] ** powers
slopes = powers * t[::4, None] ** np.maximum(powers - 1, 0)

print(f"condition number {np.linalg.cond(design):.1e}")
for label, least_slope in (("free", None), ("monotone", 0)):
    fit = activeqp.solve_least_squares(design, measured, slopes, row_lower=least_slope)
    print(f"{label:9} {fit.status}: residual {fit.residual_norm:.4f}, least slope {(slopes @ fit.x).min():.2f}")

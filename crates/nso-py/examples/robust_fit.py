"""Fit a peak on a sloping background to data with outliers, and draw it beside least squares."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import least_squares

from nso_solvers import minimize_residuals


def model(p, t):
    height, centre, width, offset, slope = p
    return height * np.exp(-(((t - centre) / width) ** 2)) + offset + slope * t


random = np.random.default_rng(1)
truth = np.array([40, 532, 6, 60, -0.1])
t = np.linspace(500, 570, 71)
y = model(truth, t) + random.normal(0, 0.5, t.size)
y[3::6] += random.uniform(20, 60, y[3::6].size)


def residuals(p):
    return y - model(p, t)


start = [20, 528, 10, 0, 0]
result = minimize_residuals(residuals, start, loss="l1")
print(result.status, "after", result.nfev, "calls, at", result.x.round(2))

plt.figure(figsize=(6, 3), layout="tight")
plt.plot(t, y, ".", color="grey", label="data")
plt.plot(t, model(result.x, t), label="L1 fit")
plt.plot(t, model(least_squares(residuals, start).x, t), "--", label="least squares")
plt.xlabel("wavelength (nm)")
plt.legend()
plt.savefig("robust_fit.svg")

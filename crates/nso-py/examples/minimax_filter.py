"""Design the low-pass filter of 31 taps whose largest weighted error is least, and draw it."""

import matplotlib.pyplot as plt
import numpy as np

from nso_solvers import minimize_residuals

# Frequencies in cycles a sample. The stop band counts ten times as much as the pass band.
frequencies = np.r_[np.linspace(0, 0.1, 200), np.linspace(0.16, 0.5, 680)]
wanted = np.where(frequencies <= 0.1, 1.0, 0.0)
weights = np.where(frequencies <= 0.1, 1.0, 10.0)


def cosines(frequencies):
    """A symmetric filter's response is a sum of these."""
    return np.cos(2 * np.pi * np.outer(frequencies, np.arange(16)))


jacobian = weights[:, None] * cosines(frequencies)
result = minimize_residuals(
    lambda a: jacobian @ a - weights * wanted, np.zeros(16), loss="max-abs", jac=lambda a: jacobian
)
print(f"{result.status} after {result.nfev} calls, with a ripple of {result.fun:.5f}")

everywhere, peaks = np.linspace(0, 0.5, 1000), frequencies[result.active]
plt.figure(figsize=(6, 3), layout="tight")
plt.semilogy(everywhere, abs(cosines(everywhere) @ result.x), label="response")
plt.semilogy(peaks, abs(cosines(peaks) @ result.x), "o", label="active residuals")
plt.xlabel("frequency")
plt.ylim(1e-4, 2)
plt.legend()
plt.savefig("minimax_filter.svg")

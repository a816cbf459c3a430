"""Fit a damped wave to data with outliers, by least absolute deviations. JAX gives the slopes."""

import jax
import jax.numpy as jnp
import numpy as np

from nso_solvers import minimize

# NumPy's arrays keep their float64, where JAX's own are float32 by default.
t = np.linspace(0, 4, 60)
y = 2 * np.exp(-0.5 * t) * np.cos(3 * t)
y[::7] += 5


def loss(p: jax.Array) -> jax.Array:
    amplitude, decay, frequency = p
    return jnp.abs(amplitude * jnp.exp(-decay * t) * jnp.cos(frequency * t) - y).sum()


result = minimize(loss, [1, 1, 2.5], jac="jax")
print(result.status, result.x.round(4))

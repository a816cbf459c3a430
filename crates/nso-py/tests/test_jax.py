"""What is peculiar to JAX: its precision, what it cannot trace, and its threads."""

import os
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nso_solvers import check_subgradient, minimize, minimize_residuals, minimize_sum

jax = pytest.importorskip("jax")
jnp = jax.numpy
pytestmark = pytest.mark.filterwarnings("error")


def decay(kind):
    """Residuals on data of their own, with the root (2, 0.3)."""
    t = np.linspace(0.1, 4, 9)
    y = 2 * np.exp(-0.3 * t)

    def plain(p):
        return p[0] * jnp.exp(-p[1] * t) - y

    jitted = jax.jit(plain)

    def branching(p):
        return jitted(p) if p[0] > -99 else jitted(-p)

    return {"plain": plain, "jitted": jitted, "branching": branching}[kind]


@pytest.mark.parametrize("kind", ["plain", "jitted", "branching"])
def test_the_users_function_works_before_during_and_after_a_run_in_float64(kind):
    fun, start, seen = decay(kind), np.array([1.0, 0.1]), []
    before = fun(jnp.asarray(start))
    result = minimize_residuals(fun, start, jac="jax", callback=lambda p: seen.append(fun(p)))
    assert_allclose(result.x, [2, 0.3], rtol=1e-12)
    assert len(seen) == result.nit > 0
    for _ in range(2):
        after = fun(jnp.asarray(start))
        assert after.dtype == jnp.float32 and (after == before).all()
        check_subgradient(lambda p: fun(p)[0], start, jac="jax")


def test_data_that_were_rounded_before_the_run_are_named_with_what_to_set():
    exact, rounded = jnp.array([0.5]), jnp.array([0.1])
    assert minimize_residuals(lambda x: x - exact, [0], jac="jax").x == pytest.approx(0.5)
    with pytest.warns(RuntimeWarning, match="rounded to float32.*jax_enable_x64"):
        minimize_residuals(jax.jit(lambda x: x - rounded), [0], jac="jax")
    with pytest.raises(TypeError, match="mixes float32 with float64.*jax_enable_x64"):
        minimize(lambda x: jax.lax.mul(x, rounded), [0], jac="jax")


@pytest.mark.parametrize("solve", [minimize, minimize_residuals])
@pytest.mark.parametrize(
    ("fun", "cause"),
    [
        (lambda x: x - 1j, "real numbers, not complex128"),
        (lambda x: abs(x[0].item() - 1), "no path from x"),
        (lambda x: jnp.abs(x[0].item() - 1) if x[0] < 9 else x[0], "no path from x"),
        (lambda x: jax.lax.stop_gradient(x), "no path from x"),
    ],
)
def test_what_would_pass_for_a_minimum_is_refused(solve, fun, cause):
    with pytest.raises(ValueError, match=cause):
        solve(fun, [3], jac="jax")


def test_a_path_that_is_cut_in_part_is_a_warning_and_a_flat_constraint_is_none():
    with pytest.warns(RuntimeWarning, match=r"calls item\(\)"):
        minimize(lambda x: x[0].item() + x[1], [0, 0], jac="jax", options={"maxfev": 1})
    flat = {"type": "ineq", "fun": lambda x: min(1.0, 2 - x[0]), "jac": "jax"}
    assert_allclose(minimize(lambda x: -x[0], [0], jac="jax", constraints=flat).x, 2)


def square_root(a):
    """By Heron's rule."""
    return jax.lax.while_loop(lambda r: abs(r * r - a) > 1e-13, lambda r: (r + a / r) / 2, a)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: square_root(x[0]) - 2,
        lambda x: square_root(x[0]) - 2 if x[0] > 0 else -x[0],
        lambda x: x[: 1 + jnp.argmax(x)].sum() - 4,
    ],
)
def test_a_while_loop_and_a_slice_that_depends_on_x_run(fun):
    given = {"x0": [3.0], "jac": "jax", "bounds": [(1, 9)]}
    assert_allclose(minimize_residuals(fun, **given).x, 4, atol=1e-6)
    assert_allclose(minimize(lambda x: abs(fun(x)), **given).x, 4, atol=1e-5)


def test_a_checkpoint_tells_jitted_lambdas_apart(tmp_path):
    given = {"x0": [0], "jac": "jax", "options": {"checkpoint": tmp_path / "run.nso"}}
    first = minimize(jax.jit(lambda x: abs(x - 1)), **given)
    assert minimize(jax.jit(lambda x: abs(x - 1)), **given).nfev == first.nfev
    with pytest.raises(ValueError, match="differs in its functions"):
        minimize(jax.jit(lambda x: abs(x - 2)), **given)


def term_at(centre):
    pair = jax.jit(jax.value_and_grad(lambda x: jnp.abs(x - centre).sum()))
    return lambda x: (*pair(x), os.getpid())


def test_terms_run_in_workers_and_in_the_callers_precision():
    with jax.enable_x64(True):
        terms = [term_at(jnp.array([centre])) for centre in (0.1, 0.7, 5.0)]
        result = minimize_sum(terms, [0], workers=2)
    assert result.fun == pytest.approx(4.9, abs=1e-12)
    assert round(float(result.solutions[0])) != os.getpid()


def test_a_function_that_cannot_go_to_a_fresh_process_runs_here():
    lock = threading.Lock()

    def fun(x):
        with lock:
            return jnp.abs(x - 1).sum()

    with pytest.warns(RuntimeWarning, match="one by one.*lock"):
        assert minimize(fun, [0, 0], options={"workers": 2}).fun < 1e-4

"""Each operation under ``jac="numpy"``: its value against NumPy's, and its slope against JAX's."""

import zlib

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.special
from numpy.testing import assert_allclose

from nso_solvers._numpy import Recorded

N = 12
_rng = np.random.default_rng(0)
DATA = {
    "A": _rng.normal(size=(5, N)),
    "B": _rng.normal(size=(4, 3)),
    "C": _rng.normal(size=(2, 4, 3)),
    "c": _rng.normal(size=N),
    "repeats": np.array([3, 0, 3, 11, 3, 0]),
    "mask": np.arange(N) % 3 == 1,
    "knots": np.array([-1.0, -0.2, 0.1, 0.9]),
}
DATA["S"] = scipy.sparse.csr_array(DATA["A"] * (DATA["A"] > 0))
DATA["frame"] = pd.DataFrame(DATA["A"].T, columns=list("abcde"))

# x is a vector with entries between -1 and 1, X the same as a 3 x 4 matrix, p a positive vector, z
# a complex one and Q a square matrix far from singular. The parts of a line are tested together,
# since JAX takes longer to compile than to compute.
WITH_JAX = """
-x; +x; abs(x); x * x; x**2; x**3; p**0.5; p**-1.5; 2**x; p**x; 1 / p; x / p; 3 - x; x - c
X + X[0]; X * X[:, :1]; X[:, None] / (2 + X); x[0] * X; c - x[1]; x % 0.3; x // 0.3
np.exp(x); np.expm1(x); np.exp2(x); np.log(p); np.log1p(x); np.log2(p); np.log10(p); np.sqrt(p)
np.sin(x); np.cos(x); np.tan(x); np.arcsin(x); np.arccos(x); np.arctan(x); np.arctan2(x, c * p)
np.sinh(x); np.cosh(x); np.tanh(x); np.arcsinh(x); np.arccosh(1 + p); np.arctanh(x); np.cbrt(x)
np.sign(x); np.floor(3 * x); np.ceil(3 * x); np.trunc(3 * x); np.round(x, 1); np.fmod(x, 0.3)
np.hypot(x, c); np.sqrt(x**2 + 3 * p * p + 0.1); np.logaddexp(x, 2 * x[::-1]); np.sinc(x)
np.maximum(x, c); np.minimum(X, x[:4] / 2); np.fmax(x, 0); np.fmin(x, c); np.clip(x, -0.3, p / 4)
np.reciprocal(p); np.radians(x); np.degrees(x); np.copysign(p, x); np.heaviside(x, 0.5); np.fabs(x)
np.where(x > c, x, p); np.where(mask, x, 2); np.select([x < -0.5, x < 0.5], [x**2, c], p)
(x > 0) * x; ((x > -0.5) & ~(x >= 0.5) | (x == 1)) * p; (x != 0) * x; np.isfinite(x) * x
sp.expit(x); sp.logit(p / 3); sp.erf(x); sp.erfc(x); sp.ndtr(x); sp.xlogy(x, p); sp.xlog1py(x, p)
sp.gammaln(p); sp.gamma(p); sp.gammaln(-p); sp.betaln(p, 1 + p); sp.log_ndtr(3 * x)
sp.entr(p); sp.rel_entr(p, p[::-1]); sp.kl_div(p, 2 + x)
sp.logsumexp(x); sp.logsumexp(X, axis=0); sp.logsumexp(x, b=p); sp.softmax(X, axis=1)
x[2:9:3]; x[::-1]; x[repeats]; x[mask]; X[1:, ::2]; X[[0, 0, 2], [1, 1, 3]]; X[..., None, -1]; X.T
X.reshape(2, 6, order="F"); np.roll(X, 1, 1); np.flip(X); np.tile(x, 2); np.repeat(X, 2, axis=0)
np.diag(x[:3]); np.diag(Q); np.triu(X, 1); np.take(x, repeats); np.broadcast_to(x, (2, 12))
np.concatenate([x, c, p]); np.stack([x, c], 1); np.vstack([X, x[:4]]); np.column_stack([x, p])
np.append(x, 1.0); np.insert(x, 2, 7.0); np.delete(x, 3); np.block([[Q, Q], [-Q, Q]])
np.pad(X, 1); np.pad(x, 2, mode="edge"); np.pad(x, 1, constant_values=3); np.split(x, 3)[1]
np.array([x[0] * x[1], x[2], 3.0]); np.array([[x[0], 1], [x[1], x[0]]]) @ x[:2]
np.zeros_like(x) + x; np.ones_like(X) * X; np.full_like(x, 2.5) * x; np.meshgrid(x, p)[1]
x.sum(); X.sum(0); X.mean(1, keepdims=True); X.max(0); X.min(); np.ptp(X, axis=1); X.prod(1)
x.var(); X.std(axis=0, ddof=1); np.average(X, 1, p[:4]); np.trace(Q); np.nansum(x); np.nanmean(x)
np.cumsum(X, 1); np.cumprod(p); np.diff(X, 2); np.diff(x, prepend=0.0); np.add.reduce(X)
np.maximum.accumulate(x); np.minimum.accumulate(X, 1); np.subtract.outer(x, c[:3])
np.gradient(x, 0.5); np.gradient(X)[1]; np.trapezoid(x, c); np.trapezoid(X, dx=0.1, axis=0)
np.sort(x); np.sort(X, 0); np.median(x); np.median(X, 0); np.percentile(X, 30, axis=1)
np.quantile(x, np.array([0.1, 0.75])); np.quantile(X, 0.4, axis=0, keepdims=True)
A @ x; x @ A.T; c @ x; x @ x; B @ X; X @ B; X @ X.T; X @ x[:4]; x[:3] @ X; C @ X; X @ C
0.5 * x @ (A.T @ A + np.tri(12)) @ x; x @ (np.tri(12) @ x); x @ -np.tri(12) @ x
x @ np.outer(c, c) @ x
np.dot(A, x); np.dot(X, C); np.inner(X, X); np.outer(x, p); np.kron(X, B); np.tensordot(C, X.T)
np.einsum("ij,j", A, x); np.einsum("ij,ij->i", X, B.T); np.einsum("ii", Q); np.einsum("ij->ji", X)
np.einsum("i,ij,j->", x[:4], B, p[:3]); np.einsum("...j,jk->...k", C, X); np.einsum("i,j", x, p)
np.cross(x[:3], X.T); np.convolve(x, c[:4]); np.convolve(c[:3], x, "same"); np.correlate(x, p[:4])
np.bincount(repeats, x[:6], **length); np.polyval(c[:4], x); np.polyval(x[:3], c)
np.interp(x, knots, c[:4]); np.interp(c, knots, x[:4]); np.interp(c, np.sort(x), p, -1.0, 2.0)
la.norm(x); la.norm(x, 1); la.norm(x, np.inf); la.norm(x, 3); la.norm(X, axis=1); la.norm(x)**2
la.norm(X); la.norm(X, 2); la.norm(X, "nuc"); la.norm(X, 1); la.norm(X, np.inf, keepdims=True)
la.solve(Q, x[:3]); la.solve(Q, B.T); la.solve(B[:3], X); la.inv(Q); la.matrix_power(Q, 3)
la.det(Q); la.det(X.T @ X + np.eye(4)); la.slogdet(Q[::-1])[1]; la.det(np.diag(x[:5])[::-1])
la.eigvalsh(Q + Q.T); la.eigvalsh(np.stack([X @ X.T, Q @ Q.T])); la.svd(X.T, compute_uv=False)
abs(z); np.angle(z); (z * z.conj()).real; (1 / z).imag; np.exp(z); np.log(z); np.sqrt(z); z**3
z**1.5; np.sin(z); np.cos(z); z.sum(); np.cumsum(z); z.prod(); la.norm(z); np.polyval(c[:3], z)
(A + 1j * A[::-1]) @ z; np.exp(1j * A) @ x; np.vdot(z, z); np.where(x > 0, z, 1); np.append(z, x)
la.solve(Q + 1j * X[:, :3], z[:3]); la.svd(z.reshape(3, 4), compute_uv=False)
np.fft.fft(x); np.fft.rfft(X, 8); np.fft.ifft(z); np.fft.irfft(z)
""".strip().splitlines()

# JAX lacks these, so their slopes are compared with central differences.
WITHOUT_JAX = """
S @ x; x @ S.T; S.dot(np.outer(x, p)); S.tocoo() @ z; sparse.csr_matrix(S) * x
frame.a * x; x - frame["b"]; x[:5] @ frame.T; frame @ x[:5]; (frame.c - x).abs().clip(lower=0.2)
sp.huber(0.5, x); sp.huber(p, 3 * x); sp.pseudo_huber(0.5, x); sp.log_expit(x); sp.log_softmax(X, 0)
sp.log_ndtr(x - 40); np.partition(x, 4)[4]; np.ediff1d(X); la.eigvalsh(Q); la.eigvalsh(Q, "U")
la.eigvalsh(z[:9].reshape(3, 3)); np.correlate(c[:4], x, "same"); np.correlate(x[:4], p, "full")
max(x); min(x[0], x[1], 0); sum(abs(a) for a in x); sorted(x)[3]; x[0] if x[1] > 0 else x[2] ** 2
x[x > 0].sum(); c[x > 0].sum() * x; x[np.argsort(x)[:3]]; x[x.argmax()]; p[int(2 + x[0])]
np.r_[x, 0.0, p[0]]; np.exp(np.array([x[0], x[1]])); np.asarray(x) * c; np.maximum([x[0], 1], x[:2])
np.nan_to_num(np.where(mask, np.nan, x)); np.sum(x, where=mask); np.max(x, initial=0.9); x[:0].sum()
assigned(x); accumulated(x); np.exp(A.dot(x)).mean(); np.maximum(1 - A.dot(x), 0); B.dot(X).max(0)
la.eigvalsh(np.array([[x[0], 1], [1, x[1]]])); sp.expit(np.asarray([x[0], 1], float)); filled(x)
np.linspace(x[0], x[1:3], 4); np.cov(X); np.apply_along_axis(np.cumsum, 0, X); sp.loggamma(p)
np.matvec(A, x); np.allclose(x, 0) + x; X.flat[5]; (frame.a * x).pow(2).quantile(0.3)
la.norm(A.dot(x) - 1); np.sort(A.dot(x)); np.array([x[0], x[1]]).mean(); np.array(x).std()
""".strip().splitlines()


def assigned(x):
    y = np.zeros_like(x, shape=(2, N))
    row = y[1]
    row[1:] = x[:-1]
    y[0, DATA["repeats"]] = x[:6]
    y *= x
    row += 1
    y[y < 0] = 0
    x[0] = 5
    np.add.at(row, DATA["repeats"], x[:6])
    return y


def filled(x):
    state, matrix = np.empty(4), np.eye(4)
    state[0] = 1
    for k in range(3):
        state[k + 1] = matrix[k, k + 1] = np.sin(state[k] * x[k])
    np.add.at(state, [0, 0], x[:2])
    return np.linalg.solve(matrix, state)


def accumulated(x):
    total = np.zeros(N)
    for k in range(3):
        total += x**k
    objects = np.zeros(N, dtype=x.dtype)
    objects[1:] = x[:-1]
    objects += x
    return total * objects


def function_of(line, xp=None, sp=scipy.special, length=None):
    parts = [compile(part.strip(), part, "eval") for part in line.split(";")]

    def function(x):
        # A recording takes this module's `np` as it is at the call.
        lib = xp or np
        names = DATA | {"np": lib, "sp": sp, "la": lib.linalg, "sparse": scipy.sparse}
        names |= {"assigned": assigned, "accumulated": accumulated, "filled": filled}
        names |= {"X": x.reshape(3, 4), "p": 1.2 + x[::-1], "z": x + 1j * (x[::-1] + 0.3)}
        names |= {"Q": x[:9].reshape(3, 3) + 4 * np.eye(3), "length": length or {}}
        values = lib.concatenate([lib.ravel(eval(part, names | {"x": x.copy()})) for part in parts])
        return lib.concatenate([values.real, values.imag])

    return function


def dense(rows):
    parts = rows.entries, rows.columns.astype(int), rows.starts.astype(int)
    return scipy.sparse.csr_array(parts, shape=(len(rows.starts) - 1, rows.width)).toarray()


def check(line, slope_of, tolerance):
    """One record serves several points, both as a Jacobian and in reverse."""
    function, rng = function_of(line), np.random.default_rng(zlib.crc32(line.encode()))
    weights = rng.normal(size=function(rng.uniform(-1, 1, N)).size)
    several = Recorded("f", function, ())
    one = Recorded("f", lambda x: weights @ function(x), ())
    for x in rng.uniform(-0.95, 0.95, (5, N)):
        assert_allclose(several.values(x), function(x), rtol=1e-11, atol=1e-12)
        slope = slope_of(x, weights)
        atol = tolerance * np.abs(slope).max()
        assert_allclose(weights @ dense(several.jacobian(x, 0)), slope, rtol=0, atol=atol)
        assert_allclose(one.value_and_subgradient(x)[1], slope, rtol=0, atol=atol)


@pytest.mark.parametrize("line", WITH_JAX)
def test_the_value_is_numpys_and_the_slope_is_jaxs(line):
    jax = pytest.importorskip("jax")
    function = function_of(line, jax.numpy, jax.scipy.special, {"length": N})
    gradient = jax.grad(lambda x, weights: weights @ function(x))
    with jax.enable_x64(True):
        unoptimized = {"xla_backend_optimization_level": 0}
        check(line, jax.jit(gradient, compiler_options=unoptimized), 1e-9)


@pytest.mark.parametrize("line", WITHOUT_JAX)
def test_the_value_is_numpys_and_the_slope_is_that_of_differences(line):
    function, steps = function_of(line), 1e-6 * np.eye(N)

    def differences(x, weights):
        return [weights @ (function(x + step) - function(x - step)) / 2e-6 for step in steps]

    check(line, differences, 1e-6)


CONVEX = """
abs(x).sum(); abs(np.diff(x)).sum(); x.max(); abs(x).max(); -x.min(); np.ptp(x); max(x)
np.maximum(x, x[::-1]).sum(); np.clip(x, 0, None).sum(); np.maximum.accumulate(x).sum()
(2 * np.maximum(x, 0) + np.minimum(x, 0)).sum(); np.where(x > 0, 2 * x, -x).sum()
la.norm(x); la.norm(X, axis=0).sum(); np.sqrt(np.sum(x**2)); np.hypot(x[:6], x[6:]).sum()
np.sqrt(X[0] ** 2 + X[1] ** 2).sum(); abs(x[:6] + 1j * x[6:]).max(); x.std(); la.norm(x, 3)
np.sort(x)[-4:].sum(); np.sort(abs(x)) @ np.arange(12); sp.huber(1, x).sum(); sp.logsumexp(x)
la.eigvalsh(X[:, :3] + X[:, 1:].T)[-1]; la.norm(X, 2); la.norm(X, "nuc"); (abs(x) ** 1.5).sum()
np.interp(x / 9, [-1, 0, 1], [2, 0, 1]).sum(); np.sqrt(x @ A.T @ A @ x)
""".replace("\n", ";").strip(";")


@pytest.mark.parametrize("formula", CONVEX.split(";"))
def test_the_subgradient_inequality_holds_at_ties(formula):
    rng, whole = np.random.default_rng(1), function_of(formula)
    recorded = Recorded("f", lambda x: whole(x)[0], ())
    for x in [np.zeros(N), np.ones(N), *rng.integers(-1, 2, (6, N)).astype(float)]:
        value, subgradient = recorded.value_and_subgradient(x)
        assert np.isfinite(subgradient).all()
        for step in rng.normal(size=(12, N)) * np.geomspace(1e-4, 1, 12)[:, None]:
            assert whole(x + step)[0] >= value + subgradient @ step - 1e-12

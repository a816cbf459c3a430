"""Rules for the functions that work entry by entry, on real and complex numbers."""

import math
from functools import partial
from typing import Any

import numpy as np

from ._refusal import Refusal
from ._rules import RULES, Rule, rule
from ._stand_in import Scalar, data, lift, look, record, wrap

_PRIMITIVES = """
    negative absolute square sqrt cbrt exp expm1 log log1p sin cos tan arcsin arccos arctan sinh
    cosh tanh arcsinh arccosh arctanh sign floor rint expit erf erfc ndtr log_ndtr gamma gammaln
    add subtract multiply divide power maximum minimum arctan2 logaddexp xlogy huber
    less less_equal equal
"""


def _primitive(name: str, *given: Any) -> Any:
    a = given[0]
    if len(given) == 1 and type(a) is Scalar and type(a.slot) is int:
        return Scalar(a.graph, a.graph.scalar(name, a.slot))
    operands = [lift(operand) for operand in given]
    if any(operand.is_complex for operand in operands):
        if name not in _COMPLEX:
            raise Refusal(f"{name} of complex numbers", "Apply it to their parts")
        return _COMPLEX[name](operands[0], *given[1:])
    keeps_bool = name in ("add", "multiply", "maximum", "minimum")
    is_logical = keeps_bool and all(operand.is_bool for operand in operands)
    slots = np.broadcast_arrays(*(operand.slots for operand in operands))
    result = record("maximum" if is_logical and name == "add" else name, [*slots], slots[0].shape)
    result.is_bool = is_logical or name in ("less", "less_equal", "equal")
    return result


RULES.update({name: partial(_primitive, name) for name in _PRIMITIVES.split()})


@rule("real")
def _real(a: Any) -> Any:
    a = lift(a)
    return wrap(a.slots.real.astype(np.intp)) if a.is_complex else a


@rule("imag")
def _imag(a: Any) -> Any:
    return wrap(lift(a).slots.imag.astype(np.intp))


def compose(real: Any, imag: Any) -> Any:
    return wrap(lift(real).slots + 1j * lift(imag).slots)


def by_parts(linear: Rule, a: Any) -> Any:
    """Apply a real `linear` map, to each part if `a` is complex."""
    a = lift(a)
    return compose(linear(a.real), linear(a.imag)) if a.is_complex else linear(a)


def bilinear(product: Rule, a: Any, b: Any) -> Any:
    """Apply a real `product` to factors that may be complex, and keep data as they are."""
    if not (np.iscomplexobj(a) or np.iscomplexobj(b)):
        return product(a, b)
    if not np.iscomplexobj(a):
        return compose(product(a, b.real), product(a, b.imag))
    if not np.iscomplexobj(b):
        return compose(product(a.real, b), product(a.imag, b))
    real = product(a.real, b.real) - product(a.imag, b.imag)
    return compose(real, product(a.real, b.imag) + product(a.imag, b.real))


def _divide(a: Any, b: Any) -> Any:
    if not b.is_complex:
        return by_parts(lambda part: part / b, a)
    return a * np.conj(b) / (b.real**2 + b.imag**2)


def _complex_power(a: Any, power: Any) -> Any:
    whole = data(power)
    if whole is None or whole.ndim or whole not in range(-8, 9):
        return np.exp(power * np.log(a + 0j))
    product = math.prod([a] * abs(int(whole.real)), start=np.ones_like(a))
    return product if whole.real >= 0 else 1 / product


def _polar(length: Any, angle: Any) -> Any:
    return compose(length * np.cos(angle), length * np.sin(angle))


_COMPLEX: dict[str, Rule] = {
    "negative": partial(by_parts, np.negative),
    "add": lambda a, b: compose(a.real + _real(b), a.imag + _imag(b)),
    "subtract": lambda a, b: compose(a.real - _real(b), a.imag - _imag(b)),
    "multiply": lambda a, b: bilinear(np.multiply, a, lift(b)),
    "divide": lambda a, b: _divide(a, lift(b)),
    "power": _complex_power,
    "square": lambda a: a * a,
    "absolute": lambda a: np.hypot(a.real, a.imag),
    "exp": lambda a: _polar(np.exp(a.real), a.imag),
    "log": lambda a: compose(np.log(abs(a)), np.angle(a)),
    "sqrt": lambda a: _polar(np.sqrt(abs(a)), np.angle(a) / 2),
    "sin": lambda a: (np.exp(1j * a) - np.exp(-1j * a)) / 2j,
    "cos": lambda a: (np.exp(1j * a) + np.exp(-1j * a)) / 2,
    "equal": lambda a, b: (a.real == _real(b)) & (a.imag == _imag(b)),
}


@rule("where")
def _where(condition: Any, *choices: Any) -> Any:
    if not choices:
        return np.nonzero(look(truth(condition)))
    a, b = map(lift, choices)
    if (fixed := data(condition)) is not None:
        return wrap(np.where(fixed, a.slots, b.slots), a.is_bool and b.is_bool)
    if a.is_complex or b.is_complex:
        return compose(_where(condition, a.real, b.real), _where(condition, a.imag, b.imag))
    slots = np.broadcast_arrays(lift(condition).slots, a.slots, b.slots)
    result = record("where", [*slots], slots[0].shape)
    result.is_bool = a.is_bool and b.is_bool
    return result


@rule("select")
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(condition, choice, default)
    return default


@rule("clip")
def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    a = np.copy(lift(a))
    limits = [(min if a_min is None else a_min, -np.inf), (max if a_max is None else a_max, np.inf)]
    for (limit, open_end), name in zip(limits, ("maximum", "minimum"), strict=True):
        if limit is not None and not (isinstance(limit, float) and limit == open_end):
            a = RULES[name](a, limit)
    return a


@rule("hypot")
def _hypot(a: Any, b: Any) -> Any:
    pairs = np.stack(np.broadcast_arrays(lift(a).slots, lift(b).slots), axis=-1)
    return record("norm", [pairs], pairs.shape[:-1], 2)


@rule("astype")
def _astype(a: Any, dtype: Any, copy: bool = True) -> Any:
    dtype = np.dtype(dtype)
    if dtype.kind in "iu":
        return look(np.trunc(a)).astype(dtype)
    if dtype.kind == "b":
        return np.copy(truth(a))
    if dtype not in (float, complex, object):
        raise Refusal(f"a conversion to {dtype}", "Compute in float64")
    slots = _real(a).slots if dtype.kind == "f" else a.slots
    return wrap(slots.astype(complex if dtype.kind == "c" else slots.dtype, copy=copy or a.is_bool))


def truth(a: Any) -> Any:
    a = lift(a)
    return a if a.is_bool else a != 0


def _with_entropy(a: Any, b: Any) -> Any:
    """Return a log(a / b), or infinity outside its domain."""
    return _where((a < 0) | (b < 0), np.inf, RULES["xlogy"](a, a) - RULES["xlogy"](a, b))


def _on_stand_ins(formula: Rule) -> Rule:
    return lambda *operands: formula(*map(lift, operands))


_FORMULAS: dict[str, Rule] = {
    "positive": np.copy,
    "fabs": np.absolute,
    "true_divide": np.divide,
    "float_power": np.power,
    "reciprocal": lambda a: 1 / a,
    "conj conjugate": lambda a: compose(a.real, -a.imag) if a.is_complex else np.copy(a),
    "exp2": lambda a: np.exp(a * math.log(2)),
    "exp10": lambda a: np.exp(a * math.log(10)),
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "deg2rad radians": lambda a: a * (math.pi / 180),
    "rad2deg degrees": lambda a: a * (180 / math.pi),
    "sinc": lambda a: _where(a == 0, 1.0, np.sin(math.pi * a) / (math.pi * a)),
    "ceil": lambda a: -np.floor(-a),
    "trunc fix": lambda a: np.sign(a) * np.floor(abs(a)),
    "floor_divide": lambda a, b: np.floor(a / b),
    "remainder": lambda a, b: a - b * np.floor(a / b),
    "fmod": lambda a, b: a - b * np.trunc(a / b),
    "copysign": lambda a, b: _where(b < 0, -abs(a), abs(a)),
    "heaviside": lambda a, b: _where(a == 0, b, 1.0 * (a > 0)),
    "fmax": lambda a, b: _where(np.isnan(a), b, _where(np.isnan(b), a, np.maximum(a, b))),
    "fmin": lambda a, b: -np.fmax(-a, -b),
    "greater": lambda a, b: np.less(b, a),
    "greater_equal": lambda a, b: np.less_equal(b, a),
    "not_equal": lambda a, b: ~np.equal(a, b),
    "logical_not invert": lambda a: a == 0,
    "logical_and bitwise_and": lambda a, b: np.minimum(truth(a), truth(b)),
    "logical_or bitwise_or": lambda a, b: np.maximum(truth(a), truth(b)),
    "logical_xor bitwise_xor": lambda a, b: truth(a) != truth(b),
    "isnan": lambda a: a != a,
    "isinf": lambda a: abs(a) == np.inf,
    "isfinite": lambda a: abs(a) < np.inf,
    "logit": lambda a: np.log(a) - np.log1p(-a),
    "log_expit": lambda a: -np.logaddexp(0, -a),
    "xlog1py": lambda a, b: _where((a == 0) & (b == -1), 0.0, a * np.log1p(b)),
    "entr": lambda a: -RULES["xlogy"](a, a),
    "rel_entr": _with_entropy,
    "kl_div": lambda a, b: _with_entropy(a, b) - a + b,
    "pseudo_huber": lambda delta, a: a * a / (np.hypot(1, a / delta) + 1),
    "loggamma": lambda a: _where(a < 0, np.nan, RULES["gammaln"](a)),
    "betaln": lambda a, b: RULES["gammaln"](a) + RULES["gammaln"](b) - RULES["gammaln"](a + b),
}
for _names, _formula in _FORMULAS.items():
    rule(_names)(_on_stand_ins(_formula))


@rule("angle")
def _angle(z: Any, deg: bool = False) -> Any:
    angle = np.arctan2(_imag(z), _real(z))
    return np.degrees(angle) if deg else angle


@rule("round around")
def _round(a: Any, decimals: int = 0) -> Any:
    return np.rint(a * 10.0**decimals) / 10.0**decimals


@rule("nan_to_num")
def _nan_to_num(x: Any, *, nan: float = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    most = np.finfo(float).max
    ends = [most if posinf is None else posinf, -most if neginf is None else neginf]
    return _select([np.isnan(x), x == np.inf, x == -np.inf], [nan, *ends], x)


@rule("isclose")
def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return abs(lift(a) - b) <= atol + rtol * abs(lift(b))


@rule("allclose")
def _allclose(*args: Any, **kwargs: Any) -> Any:
    return _isclose(*args, **kwargs).all()


@rule("linspace")
def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    return start + np.multiply.outer(np.linspace(0, 1, num, endpoint), lift(stop) - start)


@rule("interp")
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    at, knots = lift(x), lift(xp)
    line = by_parts(lambda fp: record("interp", [at.slots, knots.slots, fp.slots], at.shape), fp)
    line = line if left is None else _where(at < knots[0], left, line)
    return line if right is None else _where(at > knots[-1], right, line)


@rule("polyval")
def _polyval(p: Any, x: Any) -> Any:
    value, *coefficients = lift(p)
    x = lift(x)
    for coefficient in coefficients:
        value = value * x + coefficient
    return value if coefficients else value + np.zeros(x.shape)

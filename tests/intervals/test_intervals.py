import itertools
import math
import operator

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from ipsurrogate.errors import InputError
from ipsurrogate.intervals import IntervalArray, Truth, Unsupported, as_interval, enclose
from ipsurrogate.problems.catalogue import CATALOGUE

INF = np.inf
LINE = (-INF, INF)
MATRIX = np.array([[0.3, -1.7], [2.1, 0.0], [-0.9, 1.1]])


@pytest.fixture(autouse=True)
def precision():
    with mp.workprec(200):
        yield


def span(low, high):
    return IntervalArray([low], [high])


def ends(x):
    return x.low.item(), x.high.item()


def draw(seed, start=-INF, stop=INF, count=80):
    """Return wide, narrow and point intervals of many sizes, some with short numbers as ends."""
    rng = np.random.default_rng(seed)
    low = rng.normal(size=count) * 10 ** rng.uniform(-2, 1.5, count)
    high = low + rng.choice([0, 1e-12, 0.1, 1, 10], count) * rng.random(count)
    both = np.array([low, high])
    both[:, ::4] = np.round(4 * both[:, ::4]) / 4
    return IntervalArray(*both.clip(start, stop))


def assert_tight(low, high, values, slack):
    least, most = min(values), max(values)
    assert least - slack * abs(least) - 1e-307 <= float(low) <= least
    assert most <= float(high) <= most + slack * abs(most) + 1e-307


# The function, its exact form and its domain. Each has its extremes at the ends or at multiples of pi / 2.
UNARY = [
    *((getattr(np, n), getattr(mp, n), LINE) for n in ("exp", "expm1", "sin", "cos", "sinh", "cosh", "tanh")),
    *((getattr(np, n), getattr(mp, n), LINE) for n in ("floor", "ceil", "sign", "radians", "degrees", "fabs")),
    *((getattr(np, n), getattr(mp, n), (1e-9, INF)) for n in ("sqrt", "log", "log10")),
    *((f, f, LINE) for f in (abs, operator.neg, operator.pos, lambda x: x * x, lambda x: 2**x, lambda x: 0.3**x)),
    *((f, f, LINE) for f in (lambda x, n=n: x**n for n in (*range(11), 21))),
    *((f, f, (1e-3, INF)) for f in (lambda x, n=n: x**n for n in (0.5, 1.7, -0.3, -1, -2))),
    *((f, f, (-INF, -1e-3)) for f in (lambda x, n=n: x**n for n in (-1, -2, -3, -9, -10))),
    (np.square, lambda x: x**2, LINE),
    (np.reciprocal, lambda x: 1 / x, (1e-3, INF)),
    (np.cbrt, lambda x: mp.sign(x) * mp.cbrt(abs(x)), LINE),
    (np.exp2, lambda x: 2**x, LINE),
    (np.log2, lambda x: mp.log(x, 2), (1e-9, INF)),
    (np.log1p, mp.log1p, (-0.999, INF)),
    (np.tan, mp.tan, (-np.pi / 2, np.pi / 2)),
    (np.tan, mp.tan, (1.6, 4.7)),
    (np.arcsin, mp.asin, (-1, 1)),
    (np.arccos, mp.acos, (-1, 1)),
    (np.arctan, mp.atan, LINE),
    (np.arcsinh, mp.asinh, LINE),
    (special.erf, mp.erf, LINE),
    (special.ndtr, mp.ncdf, LINE),
    (special.expit, lambda x: 1 / (1 + mp.exp(-x)), LINE),
]
BINARY = [
    *((f, f, LINE, LINE) for f in (operator.add, operator.sub, operator.mul)),
    (operator.truediv, operator.truediv, LINE, (1e-3, INF)),
    (operator.truediv, operator.truediv, LINE, (-INF, -1e-3)),
    (operator.pow, operator.pow, (1e-3, INF), (-30, 30)),
    (np.hypot, mp.hypot, LINE, LINE),
    *((f, min, LINE, LINE) for f in (np.minimum, np.fmin)),
    *((f, max, LINE, LINE) for f in (np.maximum, np.fmax)),
]


def candidates(low, high):
    low, high = mp.mpf(low), mp.mpf(high)
    turns = range(int(mp.ceil(2 * low / mp.pi)), int(mp.floor(2 * high / mp.pi)) + 1)
    return [low, high, *(k * mp.pi / 2 for k in turns)]


@pytest.mark.parametrize("case", range(len(UNARY)))
def test_functions_enclose_the_exact_range_tightly(case):
    function, exact, domain = UNARY[case]
    x = draw(case, *domain)
    y = function(x)
    assert y.maybe_undefined is None
    for k in range(len(x)):
        values = [exact(point) for point in candidates(x.low[k], x.high[k])]
        assert_tight(y.low[k], y.high[k], values, 2e-12 if function is special.ndtr else 4e-15)


@pytest.mark.parametrize(("function", "exact", "left", "right"), BINARY)
def test_operators_enclose_the_exact_range_tightly(function, exact, left, right):
    a, b = draw(1, *left), draw(2, *right)
    for p, q in ((a, b), (a, b.low), (a.high, b)):
        y, p, q = function(p, q), as_interval(p), as_interval(q)
        assert y.maybe_undefined is None
        for k in range(len(y)):
            corners = ([mp.mpf(e) for e in (*ends(x), np.clip(0, *ends(x)))] for x in (p[k], q[k]))
            assert_tight(y.low[k], y.high[k], [exact(*corner) for corner in itertools.product(*corners)], 4e-15)


def test_underflow_overflow_and_huge_arguments_are_enclosed():
    sizes = [5e-324, 3e-310, 2.0**-1022, 1e-160, 0.1, 1 - 2.0**-53, 2.0, 3.0, 1e160, 2.0**1023, np.finfo(float).max]
    a, b = np.array(list(itertools.product([*sizes, *np.negative(sizes)], repeat=2))).T
    with mp.workprec(2200):
        for function in (operator.add, operator.mul, operator.truediv):
            y = function(as_interval(a), b)
            for low, high, p, q in zip(y.low.tolist(), y.high.tolist(), a, b, strict=True):
                assert low <= function(mp.mpf(p), mp.mpf(q)) <= high
    far = [*np.linspace(-39, 9, 97), *np.linspace(-750, -700, 21), 720.0, 1e-320]
    for function, exact, domain in UNARY:
        points = np.clip([*far, 1e15, 1e22, 1e300] if function in (np.sin, np.cos) else far, *domain)
        y = function(as_interval(points))
        assert all(float(y.low[k]) <= exact(mp.mpf(x)) <= float(y.high[k]) for k, x in enumerate(points))


def test_awkward_ends_enclose_every_point_and_flag_every_nan():
    marks = np.array([-INF, -1e308, -3, -1, -0.5, -1e-320, -0.0, 0, 1e-320, 0.5, 1, 2, 1e308, INF])
    x = IntervalArray(*np.array(list(itertools.combinations_with_replacement(marks, 2))).T)
    points = np.clip(marks[1:-1, None], x.low, x.high)
    points = np.where(np.isinf(points), np.nan, points)
    cases = [(f, [x], [points]) for f, *_ in UNARY]
    cases += [(f, [x[:, None], x], [points[:, None, :, None], points[None, :, None, :]]) for f, *_ in BINARY]
    for function, operands, values in cases:
        y = function(*operands)
        assert (y.low <= y.high).all()
        with np.errstate(all="ignore"):
            value, is_real = function(*values), ~np.isnan(sum(0 * v for v in values))
        assert (((y.low <= value) & (value <= y.high)) | ~np.isfinite(value) | ~is_real).all()
        flags = False if y.maybe_undefined is None else y.maybe_undefined
        assert (flags | ~(np.isnan(value) & is_real)).all()


@pytest.mark.parametrize(
    ("result", "expected", "is_flagged"),
    [
        (lambda: 90 - 5 * span(0, 18) / 3 * 3, (0, 90), False),
        (lambda: span(0.1, 0.7) * -4, (-2.8, -0.4), False),
        (lambda: span(0.1, 0.1) - 0.1, (0, 0), False),
        (lambda: span(*LINE) * 0, (0, 0), False),
        (lambda: span(0, 1) * span(1, INF), (0, INF), False),
        (lambda: span(INF, INF) - INF, LINE, False),
        (lambda: span(1, INF) / span(1, INF), (0, INF), False),
        (lambda: span(-2, 3) ** 4, (0, 81), False),
        (lambda: span(-2, 3) ** 3, (-8, 27), False),
        (lambda: span(-2, 1) ** -2, (0.25, INF), False),
        (lambda: span(-1, 0) ** -11, (-INF, -1), False),
        (lambda: span(1e-200, 1) ** 2, (0, 1), False),
        (lambda: (lambda x: x[:] * x[:])(span(-1, 2)), (0, 4), False),
        (lambda: span(-1, 2) * span(-1, 2), (-2, 4), False),
        (lambda: 1 / span(-0.0, 2), (0.5, INF), False),
        (lambda: 1 / span(-2, 0), (-INF, -0.5), False),
        (lambda: 1 / span(-1, 2), LINE, False),
        (lambda: 1 / span(0, 0), LINE, True),
        (lambda: span(0, 1) / span(0, 1), (0, INF), True),
        (lambda: np.sin(span(0, INF)), (-1, 1), False),
        (lambda: np.sin(span(0, np.pi)), (0, 1), False),
        (lambda: np.tan(span(1, 2)), LINE, False),
        (lambda: np.tan(span(1, 7.5)), LINE, False),
        (lambda: np.exp(span(-INF, 0)), (0, 1), False),
        (lambda: np.log(span(0, 1)), (-INF, 0), False),
        (lambda: np.log(span(-1, 1)), (-INF, 0), True),
        (lambda: np.arccos(span(1, 2)), (0, 0), True),
        (lambda: np.sqrt(span(-1, 4)), (0, 2), True),
        (lambda: np.sqrt(span(-2, -1)), LINE, True),
        (lambda: span(-1, 1) ** 1.5, (0, 1), True),
        (lambda: span(-2, -1) ** 1.5, LINE, True),
        (lambda: np.stack([np.sqrt(span(-1, 4)), span(1, 1)]).T.sum(axis=1) * 0, (0, 0), True),
        (lambda: np.fmin(np.sqrt(span(-1, 4)), 5), (0, 5), True),
        (lambda: np.where(span(-1, 1) > 0, 5, span(1, 2)), (1, 5), False),
        (lambda: np.where(span(0, 1) >= 0, 5, np.sqrt(span(-1, 4))), (5, 5), False),
        (lambda: np.where(span(0, 1) > 0, 5, np.sqrt(span(-1, 4))), (0, 5), True),
        (lambda: np.where(np.sqrt(span(-1, 4)) >= 0, 1, 2), (1, 2), True),
        (lambda: np.where(span(0, 1) > 0, 1, np.nan), LINE, True),
        (lambda: np.clip(span(-1, 4), 0, INF), (0, 4), False),
    ],
)
def test_edge_cases(result, expected, is_flagged):
    assert ends(result()) == expected
    assert (result().maybe_undefined is not None) == is_flagged


def test_logic_has_three_values():
    x = IntervalArray([-2, -1, 1], [-1, 1, 2])
    a, b = x[:, None] > 0, x > 0
    assert isinstance(a & b, Truth)
    assert ((a & b).low + (a & b).high).tolist() == [[0, 0, 0], [0, 1, 1], [0, 1, 2]]
    assert ((a | b).low + (a | b).high).tolist() == [[0, 1, 2], [1, 1, 2], [2, 2, 2]]
    assert ((~b).low + (~b).high).tolist() == [2, 1, 0]


def updates(x):
    y = np.zeros_like(x[:, 0])
    for k in range(x.shape[1]):
        y += x[..., k]
    z = x.copy()
    column = z[:, 1]
    column *= 2
    z[::2, 0] = 1.5
    first = second = x[0, 0]
    second += 1
    return y + z.sum(1) + x[:, 1] + first + np.ones_like(y) * np.full_like(y, len(x) + x.ndim)


MODELS = [
    updates,
    lambda x: x @ MATRIX,
    lambda x: MATRIX.T @ x.T,
    lambda x: x.dot([1, -2, 0.3]) + np.dot(MATRIX[:, 0], x.T) + np.dot(2, x[:, 0]),
    lambda x: x[:, None, :] @ x[:, :, None],
    lambda x: x.prod(axis=1) + np.mean(x, -1) + x.min(1) - np.max(x, axis=1) + np.sum(x) + x[:, :0].sum(1),
    lambda x: x.sum(axis=(0, 1), keepdims=True) + np.minimum.reduce(x) + np.fmax.reduce(x, axis=1, keepdims=True),
    lambda x: x.cumsum(axis=1) + np.diff(x, 2) + np.cumsum(x).reshape(-1, 3),
    lambda x: sum(np.linalg.norm(x, order, axis=1) for order in (None, 1, 2, INF)) + np.linalg.norm(x),
    lambda x: np.polyval([1, -2, 0.5], x) + np.polyval(x[0], 0.3) + x.clip(max=0.5) + np.clip(0.1, x, None),
    lambda x: np.column_stack([x[:, 0], np.ones(len(x))]) + np.stack([x[:, 1], x[:, 2]], axis=1),
    lambda x: np.concatenate([x, x], 1) + np.hstack([x, -x]) + np.vstack([x.T, np.transpose(x)]).T,
    lambda x: np.atleast_2d(x.ravel()).squeeze().astype(float) + np.atleast_1d(x[0, 0]),
    lambda x: np.where((x > 0) & ~(x >= 1) | (x == 5), x, -x) + (x < 0) * x + ((x != 0) + (x <= 1)),
    lambda x: (x > 0).sum(1) + np.where((x > 0).any(axis=1), 1, 2) + np.all(x < 1, axis=1).astype(float),
    lambda x: x ** np.array([2, 3, 12]),
    lambda x: np.sin(np.array([x[:, 0], x[:, 1] ** 2])).sum(axis=0) + np.array([x[:, 0], np.ones(len(x))]),
    lambda x: np.add(x > 0, x > -1, dtype=float),
    lambda x: np.floor(np.asarray(x)) @ MATRIX[:, 0] + x[:, 0] + np.linalg.norm(np.array(x), axis=1),
    lambda x: np.array([a * np.exp(b) - abs(c) for a, b, c in x]),
    lambda x: np.sum([x[:, 0], x[:, 1]], axis=0),
    lambda x: 3,
    lambda x: CATALOGUE["four_branch"].model(x),
    lambda x: CATALOGUE["pulse"].model(np.hstack([x, 1 + x**2])),
]


@pytest.mark.parametrize("model", MODELS)
def test_numpy_models_work_unchanged(model):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(7, 3))
    point, box = enclose(model, x, x), enclose(model, x - 0.3, x + 0.3)
    assert point.shape == np.shape(model(x))
    np.testing.assert_allclose([point.low, point.high], [model(x)] * 2, rtol=1e-12, atol=1e-13)
    for _ in range(20):
        value = model(x + rng.uniform(-0.3, 0.3, x.shape))
        assert np.all((box.low <= value) & (value <= box.high))


@pytest.mark.parametrize(
    "model", [lambda x: x @ MATRIX, lambda x: x.cumsum(1), np.diff, lambda x: x.prod(1), lambda x: x.mean(1)]
)
def test_reductions_enclose_the_exact_range_tightly(model):
    x = draw(3, count=60).reshape(-1, 3)
    y, exact = model(x), np.vectorize(mp.mpf, otypes=[object])
    values = np.array([model(exact(np.where(c, x.low, x.high))) for c in itertools.product([0, 1], repeat=3)])
    for low, high, corners in zip(y.low.flat, y.high.flat, values.reshape(8, -1).T, strict=True):
        assert_tight(low, high, corners, 1e-12)


def test_a_flag_written_through_a_view_reaches_its_base_but_not_the_callers_arrays():
    low = -np.ones((2, 2))
    x = IntervalArray(low, 4)
    column = x[:, 0]
    np.sqrt(column, out=column)
    assert x.maybe_undefined.tolist() == [[True, False]] * 2
    assert as_interval(np.asarray(x) + 1).maybe_undefined.tolist() == [[True, False]] * 2
    x[:, 0] = 1
    assert x.maybe_undefined is None
    assert (low == -1).all()


def test_object_arrays_with_infinite_ends_give_no_warning():
    x = np.asarray(IntervalArray([-INF, 0], [INF, INF]))
    for y in (x - x, 0 * x, 1 / x, np.sin(x), np.log(x), np.tan(x), x**1.5, np.exp(x), np.hypot(x, x), x @ x):
        assert (as_interval(y).low <= as_interval(y).high).all()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda x: float(x[0, 0]), "float"),
        (lambda x: math.sin(x[0, 0]), "np.sin"),
        (lambda x: 1 if x[0, 0] > 0 else 2, "np.where"),
        (lambda x: np.min([x[:, 0], x[:, 1]], axis=0), "np.minimum.*np.stack"),
        (lambda x: np.asarray(x, dtype=float), "np.stack"),
        (lambda x: np.array([x[0, 0], x[0, 1]], dtype=float), "plain"),
        (lambda x: special.erf(np.asarray(x)), "erf"),
        (lambda x: np.sin(np.array([x[0], np.ones(2)])), "np.stack"),
        (lambda x: np.asarray(x).__setitem__(0, 1), "np.asarray"),
        (lambda x: np.zeros(2).__setitem__(0, x[0, 0]), "zeros_like"),
        (lambda x: np.zeros(2).__setitem__(slice(None), x[0]), "zeros_like"),
        (lambda x: operator.iadd(np.zeros(2), x[0]), "zeros_like"),
        (lambda x: x[x > 0], "np.where"),
        (lambda x: np.ones((2, 2))[x > 0], "np.where"),
        (lambda x: x % 2, "remainder"),
        (lambda x: x & x, "bitwise_and"),
        (lambda x: x * 1j, "complex"),
        (lambda x: None, "NoneType"),
        (lambda x: x.astype(int), "astype"),
        (lambda x: x.argmax(), "argmax"),
        (lambda x: x.sum(where=True), "where"),
        (lambda x: np.sum(x, 0, out=np.zeros(2)), "out"),
        (lambda x: np.add(x, 1, where=True), "where="),
        (lambda x: np.linalg.norm(x, 2), "ord=2"),
        (lambda x: np.diff(x > 0), "astype"),
        (np.add.accumulate, "add.accumulate"),
        (special.gamma, "gamma"),
        (np.sort, "numpy.sort"),
    ],
)
def test_what_cannot_be_followed_is_named(model, words):
    with pytest.raises(Unsupported, match=words):
        enclose(model, np.zeros((2, 2)), 1)


@pytest.mark.parametrize(("low", "high"), [(1, 0), (np.nan, 1), ([0, 0], [1, 1, 1]), ("a", 1), (1j, 2)])
def test_bad_ends_are_refused(low, high):
    with pytest.raises(InputError):
        IntervalArray(low, high)

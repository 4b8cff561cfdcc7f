import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from abm import elementary
from abm.lanes import absolute, inlined, load, rows_of, store

RNG = np.random.default_rng(1)
EDGES = [0.0, -0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324]


def on_lanes(function, x, y):
    @numba.njit
    def apply(x, y, out):
        for row in range(len(x) // 8):
            store(
                rows_of(out, 8), row, function(load(rows_of(x, 8), row), load(rows_of(y, 8), row))
            )

    out = np.empty(len(x))
    apply(np.array(x, dtype=float), np.array(y, dtype=float), out)
    return out


@pytest.mark.parametrize(
    ("ours", "numpys", "x"),
    [
        (elementary.log, np.log, [*EDGES, *10 ** RNG.uniform(-320, 308, 8000)]),
        (elementary.log, np.log, 1 + RNG.uniform(-0.5, 0.5, 8000) ** 3),
        (elementary.exp, np.exp, [*EDGES, *RNG.uniform(-800, 800, 8000)]),
        (elementary.log_one_plus, np.log1p, -0.5 * 10 ** RNG.uniform(-20, 0, 8000)),
    ],
    ids=["log", "log near 1", "exp", "log1p"],
)
def test_function_is_good_to_the_last_digits(ours, numpys, x):
    with np.errstate(all="ignore"):
        expected = numpys(x)
    assert_allclose(on_lanes(inlined(lambda x, _: ours(x)), x, x), expected, 1e-15, 1e-323)


def test_power():
    bases = [0, 1, -1, -2, 0.998, 2, 7.5, 1e-3]
    exponents = [*range(19), -1, -2, -3, 0.5, -0.5, 15.5, 101]
    x, y = (grid.ravel() for grid in np.meshgrid(bases, exponents))
    power = inlined(lambda x, y: elementary.power(x, y, elementary.log(absolute(x))))
    with np.errstate(all="ignore"):
        assert_allclose(on_lanes(power, x, y), x**y, rtol=1e-12)

import numpy as np
import pytest
from numba import njit

from ifphy._core import simd
from ifphy._core.errors import InputError
from ifphy._core.mixing import mix, mix_mod


def elementwise(function, x):
    @njit
    def run(x, out):
        for t in range(0, len(x), simd.WIDTH):
            simd.store_first(out, t, len(x) - t, function(simd.load_first(x, t, len(x) - t)))

    out = np.full(len(x) + 1, 7, np.float32)
    run(x, out)
    assert out[-1] == 7, "a partial vector must not write past its end"
    return out[:-1]


@pytest.mark.parametrize(
    ("function", "reference", "x", "tolerance"),
    [
        (simd.exp, np.exp, np.linspace(-85, 85, 10_001), {"rtol": 4e-7}),
        (simd.log, np.log, np.logspace(-37, 37, 10_001), {"rtol": 3e-7, "atol": 1e-7}),
        (
            simd.cos_turns,
            lambda x: np.cos(2 * np.pi * x),
            np.linspace(-3, 3, 10_001),
            {"atol": 4e-7},
        ),
    ],
)
def test_lane_functions_match_numpy(function, reference, x, tolerance):
    x = x.astype(np.float32)
    np.testing.assert_allclose(elementwise(function, x), reference(x.astype(float)), **tolerance)


@pytest.mark.parametrize("length", [1, 15, 16, 37])
def test_mix_is_a_product_per_block(rng, length):
    matrices, signals = rng.normal(size=(4, 3, 2, 5)), rng.normal(size=(4, 5, 3 * length))
    expected = np.einsum("fbrc,fcbt->frbt", matrices, signals.reshape(4, 5, 3, length))
    np.testing.assert_allclose(mix(matrices, signals), expected.reshape(4, 2, -1), atol=1e-5)


@pytest.mark.parametrize("p", [2, 7, 251])
def test_mix_mod_is_exact(rng, p):
    matrices, symbols = rng.integers(-999, 999, (4, 32, 32)), rng.integers(0, p, (4, 32, 50))
    assert (mix_mod(matrices, symbols, p) == matrices @ symbols % p).all()


def test_mix_refuses_shapes_that_do_not_fit():
    with pytest.raises(InputError, match="multiple of blocks"):
        mix(np.ones((1, 2, 2, 2)), np.ones((1, 2, 5)))

import os
import subprocess
import sys

import numpy as np
import pytest
from numba import njit

from ifphy._core import simd
from ifphy._core.errors import InputError
from ifphy._core.mixing import add_to_row, mix, mix_mod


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


@pytest.mark.slow
def test_the_decoders_give_the_same_words_on_a_cpu_without_wide_vectors(tmp_path):
    script = """
import numpy as np
from ifphy.codes import BeliefPropagation
from ifphy.codes import LinearCode
rng = np.random.default_rng(0)
code = LinearCode(np.kron(np.ones((3, 6)), np.eye(11))[:, rng.permutation(66)])
llr = rng.normal(2, 2, (70, 66))
decoded = BeliefPropagation("min-sum", scale=0.8, arithmetic="int8").decode(code, llr)
print(decoded.llr.tolist(), decoded.iterations.tolist())
"""
    generic = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    here, there = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | extra)
        for extra in ({}, generic)
    )
    assert here == there


def test_transpose_matches_numpy(rng):
    tile = simd.lane_array(simd.WIDTH)
    tile[:] = expected = rng.normal(size=tile.shape).astype(np.float32)
    njit(lambda x: simd.transpose(x))(tile)
    np.testing.assert_array_equal(tile, expected.T)


@njit
def signs_and_sizes(rows, groups, bits):
    model = simd.model_of(rows, groups)
    x, y = simd.load_like(rows, 0, model), simd.load_like(rows, 1, model)
    simd.store(rows, 2, simd.lesser(simd.absolute(x), simd.absolute(y)))
    simd.store(rows, 3, simd.greater(simd.absolute(x), simd.absolute(y)))
    simd.store(rows, 4, simd.flipped(simd.like(model, 3), simd.sign_product(x, y)))
    simd.store_where(rows, 1, simd.mask_like(model, bits), x)


@pytest.mark.parametrize(("dtype", "lanes"), [("float32", 16), ("int16", 32), ("int8", 64)])
def test_signs_sizes_and_masks_match_numpy(rng, dtype, lanes):
    rows, bits = rng.integers(-127, 128, (5, lanes)).astype(dtype), int(rng.integers(2**63))
    x, y = rows[:2].copy()
    signs_and_sizes(rows, (0,) * (lanes // simd.WIDTH), bits)
    chosen = [bits >> lane & 1 for lane in range(lanes)]
    sizes, signs = np.sort(np.abs([x, y]), axis=0), np.where((x < 0) ^ (y < 0), -3, 3)
    np.testing.assert_array_equal(rows[1:], [np.where(chosen, x, y), *sizes, signs])


def test_a_row_takes_a_multiple_of_symbols(rng):
    signals, symbols = np.ones((3, 2, 21), np.float32), rng.integers(7, size=(3, 21))
    add_to_row(signals, 1, 49, symbols)
    np.testing.assert_array_equal(signals, np.stack([symbols * 0 + 1, 1 + 49 * symbols], axis=1))
    with pytest.raises(InputError, match="cannot add"):
        add_to_row(signals, 1, 49, symbols[:, 1:])

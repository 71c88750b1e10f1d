"""Long codes take other ways through the decoder, which must lead to the same results."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import ifphy
from ifphy import InputError, channels, codes
from ifphy.codes import BeliefPropagation
from ifphy.codes.decode import binary_bp
from ifphy.results.history import changes_of

DECODERS = [
    BeliefPropagation(iterations=8),
    BeliefPropagation(schedule="flooding", iterations=8, early_stop=False),
    BeliefPropagation("min-sum", iterations=8, offset=0.5),
    BeliefPropagation("min-sum", "flooding", 8, 0.8, arithmetic="int8"),
]


def circulants(rng, z, rows, columns):
    """Some blocks are empty, and some have two diagonals."""
    eye = sparse.eye_array(z, format="csr", dtype=int)
    shifts = [[rng.permutation(z)[: rng.integers(3)] for _ in range(columns)] for _ in range(rows)]
    blocks = [[sum((eye[np.roll(range(z), s)] for s in x), 0 * eye) for x in r] for r in shifts]
    return sparse.block_array(blocks, format="csr")


def broadcast_code(rng, n=16_200, k=7200):
    """DVB-S2's structure, with a random table of addresses."""
    m, stride = n - k, (n - k) // 360
    table = [rng.choice(stride, 3, False) + stride * rng.integers(360, size=3) for _ in range(20)]
    table[0][1] = table[0][0] + 150 * stride  # one circulant with two diagonals
    rows = [(addresses[:, None] + stride * np.arange(360)) % m for addresses in table]
    columns = np.arange(k).reshape(-1, 1, 360).repeat(3, axis=1)
    left = sparse.coo_array((np.ones(3 * k), (np.ravel(rows), columns.ravel())), shape=(m, k))
    return codes.LinearCode(sparse.hstack([left, sparse.eye_array(m) + sparse.eye_array(m, k=-1)]))


def assert_both_ways_agree(code, decoder, llr):
    found = []
    for by_runs in (False, True):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(binary_bp, "_runs_are_faster", lambda *_, runs=by_runs: runs)
            first, memory = decoder.resume(code, llr, None)
            failed = ~first.success
            again, _ = decoder.resume(code, llr[failed] + 0.5, memory[failed])
            found.append([decoder.decode(code, llr), first, again])
    for name in ("symbols", "iterations", "success", "llr"):
        for results in zip(*found, strict=True):
            np.testing.assert_array_equal(*(getattr(x, name) for x in results))


@given(st.sampled_from(DECODERS), st.sampled_from([3, 31, 64, 100]), st.integers(0, 999))
def test_runs_of_checks_give_the_results_of_single_checks(decoder, z, seed):
    rng = np.random.default_rng(seed)
    code = codes.LinearCode(circulants(rng, z, 3, 7)[: 3 * z - 1], shortened=[1])
    code = code.modified(puncture=[0]) if seed % 2 else code
    assert_both_ways_agree(code, decoder, 4 + 2.8 * rng.standard_normal((3, code.n_transmitted)))


def test_the_circulants_of_a_broadcast_code_are_found_in_a_file(rng, tmp_path):
    codes.save(broadcast_code(rng), tmp_path / "dvb.alist")
    code = codes.load(tmp_path / "dvb.alist")
    assert code._runs(32).filling > 0.8 and "circulant-order" in changes_of([code])
    messages = rng.integers(2, size=(4, code.k))
    llr = (1 - 2.0 * code.encode(messages) + 0.8 * rng.standard_normal((4, code.n))) / 0.32
    assert (BeliefPropagation().decode(code, llr).message == messages).all()
    for decoder in DECODERS:
        assert_both_ways_agree(code, decoder, llr)
    llr[2, 77] = np.nan
    with pytest.raises(InputError, match="NaN"):
        BeliefPropagation().decode(code, llr)


def test_the_order_of_its_circulants_costs_no_iterations(rng, measure):
    code = broadcast_code(rng)
    natural = codes.LinearCode(code.h[:, np.r_[5, :5, 6 : code.n]])  # this hides the structure
    assert not changes_of([natural])
    links = (ifphy.Link(x, channels.AWGN(), ["mmse"]) for x in (code, natural))
    ours, theirs = (measure(link, 1.6, 64)["mmse"].iterations for link in links)
    assert ours == pytest.approx(theirs, rel=0.06)


def test_few_words_of_an_unstructured_code_take_few_lanes(rng):
    h = sparse.random_array((6000, 14_000), density=4e-4, rng=rng) != 0
    code = codes.LinearCode(
        sparse.hstack(
            [h, sparse.eye_array(6000) + sparse.eye_array(6000, k=-1), sparse.eye_array(6000)]
        )
    )
    llr, decoder = 4 + 2.8 * rng.standard_normal((20, code.n)), BeliefPropagation(iterations=3)
    np.testing.assert_array_equal(
        decoder.decode(code, llr[:9]).llr, decoder.decode(code, llr).llr[:9]
    )


@pytest.mark.parametrize("decoder", DECODERS)
def test_a_nan_is_found_in_any_lane(decoder):
    llr = np.ones((70, 96), np.float32)
    llr[67, 95] = np.nan
    with pytest.raises(InputError, match="NaN"):
        decoder.decode(codes.ldpc(96), llr)

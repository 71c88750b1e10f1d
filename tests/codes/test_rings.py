"""Codes over Z_4, Z_8 and Z_16, against brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import ifphy
from ifphy import InputError, channels, codes, design, lattice
from ifphy.codes.decode.reprocessing import reprocess
from ifphy.codes.diversity import diversity, never_recovered
from ifphy.theory.unequal import eliminate

RINGS = st.sampled_from([4, 8, 16])
SEEDS = st.integers(0, 2**32)


def words_of(h, p):
    every = np.indices((p,) * h.shape[1]).reshape(h.shape[1], -1).T
    return every[~(every @ h.T % p).any(axis=1)]


@given(RINGS, SEEDS)
def test_a_matrix_has_an_inverse_if_and_only_if_its_determinant_is_odd(p, seed):
    a = np.random.default_rng(seed).integers(-9, 10, (3, 3))
    if round(np.linalg.det(a)) % 2:
        assert np.array_equal(lattice.inverse_mod(a, p) @ a % p, np.eye(3))
    else:
        with pytest.raises(InputError, match="independent mod 2"):
            lattice.inverse_mod(a, p)


@given(st.sampled_from([4, 8]), SEEDS)
def test_the_encoder_reaches_every_word_or_refuses_a_matrix_whose_words_are_no_messages(p, seed):
    h = np.random.default_rng(seed).integers(p, size=(2, 4))
    words, k = words_of(h, p), 4 - lattice.rank_mod(h, 2)
    if len(words) != p**k:
        with pytest.raises(InputError, match="independent mod 2"):
            codes.LinearCode(h, p)
        return
    code = codes.LinearCode(h, p)
    encoded = code.encode(list(itertools.product(range(p), repeat=k)))
    assert set(map(tuple, encoded)) == set(map(tuple, words))
    assert design.analyze(code).distance == np.count_nonzero(words[1:], axis=1).min()


@pytest.mark.parametrize(
    "h", [[[1, 2, 3, 0, 0], [0, 0, 4, 5, 6]], [[2, 1, 4, 0, 0], [6, 0, 0, 7, 2]]]
)
def test_on_a_tree_with_zero_divisors_belief_propagation_is_exact(h, rng):
    code, llr = codes.LinearCode(h, 8), rng.standard_normal((5, 8)).astype(np.float32)
    llr -= llr[:, :1]
    words = words_of(np.array(h), 8)
    scores = -llr[np.arange(5), words].sum(axis=1)
    exact = np.array([[special.logsumexp(scores[x == v]) for v in range(8)] for x in words.T])
    found = codes.BeliefPropagation(iterations=4, early_stop=False).decode(code, llr).llr
    assert found.clip(max=15) == pytest.approx((exact[:, :1] - exact).clip(max=15), abs=2e-3)


def test_ordered_statistics_of_full_order_find_the_likeliest_word(rng):
    h = np.array([[1, 2, 3, 1, 0, 2], [2, 1, 1, 0, 3, 2], [1, 1, 2, 3, 3, 1]])
    code, llr = codes.LinearCode(h, 4), 2 * rng.standard_normal((200, 6, 4)).astype(np.float32)
    words = words_of(h, 4)
    best = words[llr[:, np.arange(6), words].sum(axis=2).argmin(axis=1)]
    found = reprocess(code, llr - llr[..., :1], None, 3)
    assert not (found @ h.T % 4).any() and (found == best).all(axis=1).mean() > 0.97


def test_a_zero_divisor_gives_only_some_digits_of_an_erased_symbol():
    assert diversity(codes.LinearCode([[1, 3]], 8), 2, 2) == 2
    assert diversity(codes.LinearCode([[2, 3]], 8), 2, 2) == 1
    # The second symbol is known mod 4, which is all that the second check needs of it.
    h = [[1, 2, 0, 0], [0, 2, 1, 1]]
    assert never_recovered(codes.LinearCode(h, 8, transmitted=[0, 3])).tolist() == [1]


@pytest.mark.parametrize("p", [4, 8, 16])
@pytest.mark.parametrize(
    "keys", [{"n": 96}, {"n": 96, "accumulate": True}, {"n": 144, "blocks": 3, "k": 80}]
)
def test_a_root_code_survives_the_loss_of_any_block(p, keys, rng):
    code = codes.root_ldpc(p=p, **keys)
    message = rng.integers(p, size=code.k)
    certain = 30.0 * (code.encode(message)[:, None] != np.arange(p))
    for lost in np.arange(code.n).reshape(code.blocks, -1):
        llr = certain - certain[:, :1]
        llr[lost] = 0
        assert np.array_equal(codes.BeliefPropagation().decode(code, llr).message, message)
    assert design.analyze(code).diversity == (2 if code.k * code.blocks >= code.n else 3)


@given(RINGS, st.integers(20, 60), st.sampled_from([None, 2, 3, 4]), st.integers(0, 99))
def test_an_ldpc_code_has_the_k_that_was_asked_for(p, k, weight, seed):
    code = codes.ldpc(80, k, p=p, column_weight=weight, seed=seed)
    word = code.encode(np.random.default_rng(seed).integers(p, size=k)).astype(int)
    assert code.k == k and not (code.h @ word % p).any()


@given(RINGS, SEEDS)
def test_each_reduced_row_lies_in_the_code_of_its_owner(p, seed):
    rng = np.random.default_rng(seed)
    a, rates = lattice.lll(rng.standard_normal((8, 4, 4))), rng.random(4)
    reduced, multiples, owners = eliminate(a, rates, p)
    assert np.array_equal((multiples + np.eye(4, dtype=int)) @ reduced % p, a % p)
    assert np.array_equal(np.where(reduced != 0, rates, 0).max(axis=2), rates[owners])


def test_a_code_that_serves_two_rows_is_confident_only_if_both_are(measure):
    """The first row is 2·w₁ + w₂, whose even multiple cannot clear w₁ from the second."""
    nested = codes.nested_ldpc(96, [60, 30], p=8)
    link = ifphy.Link(nested, channels.Fixed([[2, 1], [0.03, 0.03]]), ["if"])
    weak, strong = (measure(link, snr_db, 64)["if"] for snr_db in (25, 55))
    assert (weak.fer, weak.undetected, strong.fer) == (1, 0, 0)
    seen = link.transmit(55, 4, np.random.default_rng(0)).observation
    assert link.receivers["if"].report(seen, nested, link.decoder).confident.all()


@pytest.mark.parametrize("name", ["h.json", "h.mtx"])
def test_a_ring_is_known_again_in_a_file(name, tmp_path):
    code = codes.root_ldpc(48, p=8)
    codes.save(code, tmp_path / name)
    again = codes.load(tmp_path / name)
    assert (again.p, again.blocks, (again.h != code.h).nnz) == (8, 2, 0)


def test_a_field_of_the_same_size_is_never_taken_for_the_ring(tmp_path):
    path = tmp_path / "h.alist"
    with pytest.raises(InputError, match=r"as one over GF\(8\)"):
        codes.save(codes.ldpc(24, p=8), path)
    path.write_text("2 1 8\n1 2\n1 1\n2\n1 3\n1 2\n1 3 2 2\n")
    with pytest.raises(InputError, match="give p = 8 if its entries are integers mod 8"):
        codes.load(path)
    assert codes.load(path, p=8).h.toarray().tolist() == [[3, 2]]
    path.write_text("%%MatrixMarket matrix array integer general\n% Field: GF(8)\n1 2\n3\n2\n")
    with pytest.raises(InputError, match="not closed under"):
        codes.load(path, p=8)


@pytest.mark.slow
def test_two_bits_on_8_pam_need_at_most_14_5_db(measure):
    link = ifphy.Link(codes.ldpc(1000, rate=2, p=8), channels.AWGN(), ["if"])
    assert measure(link, 14.5, 8192)["if"].fer_high < 0.01 < measure(link, 14.1, 2048)["if"].fer_low


@pytest.mark.slow
def test_a_long_code_fails_below_its_threshold_and_decodes_above(measure):
    code = codes.ldpc(8000, 4000, p=4, column_weight=3)
    with pytest.warns(UserWarning, match="too hopeful"):
        design.threshold(code, "mod", method="exit")
    edge = design.threshold(design.Ensemble.ldpc(3, 6, p=4), "mod", iterations=200).snr_db
    zero_forcing = {"scheme": "zf", "llr": "wrapped"}  # which is the mod channel
    decoder = codes.BeliefPropagation(iterations=200)
    link = ifphy.Link(code, channels.AWGN(), [zero_forcing], decoder=decoder)
    assert [measure(link, edge + x, 32)["zf"].fer for x in (-0.35, 0.4)] == [1, 0]

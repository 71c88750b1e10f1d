"""Convolutional codes against polynomial products, published distances and brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from ifphy import InputError, codes

THREE_QUARTERS = [[1, 1, 0], [1, 0, 1]]  # of IEEE 802.11


def every_message(code):
    return np.array(list(itertools.product([0, 1], repeat=code.k)))


@given(st.lists(st.integers(0, 1), min_size=1, max_size=40))
def test_feedforward_outputs_are_products_of_polynomials(message):
    generators = [0o133, 0o171, 0o25]
    code = codes.convolutional(len(message), generators, recursive=False)
    products = [np.convolve(message, [int(x) for x in f"{g:07b}"]) % 2 for g in generators]
    assert (code.encode(message) == np.transpose(products).ravel()).all()


def test_feedback_makes_the_same_words_systematic():
    recursive, plain = (codes.convolutional(8, [0o23, 0o33], recursive=x) for x in (True, False))
    messages = every_message(plain)
    words = recursive.encode(messages)
    assert (words[:, :16:2] == messages).all() and (words != plain.encode(messages)).any()
    assert set(map(bytes, words)) == set(map(bytes, plain.encode(messages)))


@pytest.mark.parametrize(
    ("keys", "distance"),
    [
        ({"generators": [0o7, 0o5]}, 5),
        ({"generators": [0o23, 0o35]}, 7),
        ({}, 10),
        ({"puncture": THREE_QUARTERS}, 5),
        ({"generators": [0o133, 0o171, 0o165]}, 15),
    ],
)
def test_free_distances_are_the_published_ones(keys, distance):
    code = codes.convolutional(13, **keys)
    assert code.encode(every_message(code))[1:].sum(axis=1).min() == distance


@pytest.mark.parametrize(
    "keys",
    [
        {"generators": [0o23, 0o33]},
        {"generators": [0o3, 0o1]},
        {"generators": [0o15, 0o13, 0o7], "recursive": False},
        {"puncture": THREE_QUARTERS, "recursive": False},
        {"n": 20},
        {"n": 41},
    ],
)
def test_the_decoders_are_brute_force(keys, rng):
    code = codes.convolutional(8, **keys)
    messages = every_message(code)
    words, llr = code.encode(messages), rng.normal(0, 2, (37, code.n_transmitted))
    scores = -llr @ words.T
    viterbi, bcjr = (x.decode(code, llr) for x in (codes.Viterbi(), codes.Bcjr()))
    assert (viterbi.message == messages[scores.argmax(axis=1)]).all() and viterbi.success is None
    columns = np.concatenate([code.protected, code.transmitted])
    for column, bits in zip(columns, np.hstack([messages, words]).T, strict=True):
        if bits.any():
            zero, one = scores[:, bits == 0], scores[:, bits == 1]
            exact = logsumexp(zero, axis=1) - logsumexp(one, axis=1)
            assert bcjr.llr[:, column] == pytest.approx(exact, abs=1e-3)
            assert viterbi.llr[:, column] == pytest.approx(zero.max(1) - one.max(1), abs=1e-3)
    assert (bcjr.message == (bcjr.llr[:, code.protected] < 0)).all()


@given(st.integers(1, 60), st.integers(0, 150), st.sampled_from([0, 6, 16]), st.booleans())
def test_every_length_is_linear_and_comes_back(k, more, crc, recursive):
    n = k + crc + 6 + more
    code = codes.convolutional(k, n=n, crc=crc, recursive=recursive)
    code.check(1)
    messages = np.random.default_rng(n).integers(2, size=(2, 3, k))
    llr = np.where(code.encode(messages), -np.inf, np.inf)
    for decoder in (codes.Viterbi(), codes.Bcjr()):
        decoded = decoder.decode(code, llr)
        assert llr.shape[-1] == n and (decoded.message == messages).all()
        assert np.isfinite(decoded.llr).all() and (not crc or decoded.success.all())


def test_a_crc_tells_the_wrong_words(rng):
    code = codes.convolutional(100, crc=24)
    messages = rng.integers(2, size=(400, 100))
    decoded = codes.Viterbi().decode(
        code, 1 - 2.0 * code.encode(messages) + rng.normal(0, 0.9, (400, 260))
    )
    right = (decoded.symbols == code._mother_words(code.crc.attach(messages.astype(np.uint8)))).all(
        1
    )
    assert 40 < right.sum() < 360 and (decoded.success == right).all()


def test_any_two_sizes_give_the_third():
    def sizes(**keys):
        code = codes.convolutional(**keys)
        return code.n_transmitted, code.k

    assert sizes(n=212) == sizes(k=100) == (212, 100)
    assert sizes(n=200, rate=0.75) == sizes(k=150, rate=0.75) == (200, 150)
    assert sizes(n=200, puncture=THREE_QUARTERS, crc=8) == (200, 136)


def test_further_rounds_send_what_was_punctured():
    whole, punctured = codes.convolutional(54), codes.convolutional(54, n=80)
    longer = punctured.extended([0, 2])
    assert (longer.transmitted[:80] == punctured.transmitted).all() and longer.rate == 54 / 160
    assert sorted(longer.transmitted[:120]) == whole.transmitted.tolist()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"generators": [0o6, 0o5]}, "catastrophic"),
        ({"generators": [0o7]}, "number of generators"),
        ({"generators": [1, 1]}, "no memory"),
        ({"generators": [0o3, 0o7]}, "feedback"),
        ({"generators": [0o7, 0o10001]}, "2,047"),
        ({"k": None}, "give k, or n"),
        ({"k": None, "n": 10}, "raise n"),
        ({"n": 101}, "at least n = 106"),
        ({"n": 300, "rate": 0.5}, "drop rate"),
        ({"puncture": [[1, 1]]}, "2 rows"),
        ({"puncture": [[1, 0], [1, 0]]}, "every column"),
        ({"k": 60_000, "generators": [0o561, 0o753]}, "limit"),
    ],
)
def test_bad_keys_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        codes.convolutional(**{"k": 100} | keys)


def test_octal_generators_written_as_decimal_get_a_caution():
    with pytest.warns(UserWarning, match=r"write \[0o133, 0o171\]"):
        codes.convolutional(100, [133, 171])

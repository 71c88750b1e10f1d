"""Polar codes against their generator matrix, a plain list decoder, brute force and Sionna."""

import itertools
import zlib
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from ifphy import InputError, codes
from ifphy.codes.baselines import reliability
from ifphy.codes.baselines.common import crc_of
from ifphy.codes.baselines.polar import PolarCode

CRCS = (6, 8, 11, 16, 24, 32)


def kronecker(n):
    return reduce(np.kron, [np.array([[1, 0], [1, 1]])] * (n.bit_length() - 1))


def noisy(code, words, sigma, rng):
    messages = rng.integers(2, size=(words, code.k))
    y = 1 - 2.0 * code.encode(messages) + rng.normal(0, sigma, (words, code.n_transmitted))
    return messages, (2 * y / sigma**2).astype(np.float32)


def plain_list(llr, frozen, size):
    """Bit by bit, with every LLR worked out anew. Returns the codewords, likeliest first."""

    def next_llr(values, decided):
        if len(values) == 1:
            return values[0]
        (x, y), half = np.split(values, 2), len(values) // 2
        if len(decided) < half:
            return next_llr(np.sign(x * y) * np.minimum(abs(x), abs(y)), decided)
        left = np.array(decided[:half]) @ generators[half] % 2
        return next_llr(y + (1 - 2 * left) * x, decided[half:])

    generators = {1: np.ones((1, 1), int)} | {2**s: kronecker(2**s) for s in range(1, 8)}
    paths = [(0.0, [])]
    for is_frozen in frozen:
        values = [next_llr(llr.astype(float), decided) for _, decided in paths]
        paths = sorted(
            (metric + max((2 * bit - 1) * value, 0), [*decided, bit])
            for (metric, decided), value in zip(paths, values, strict=True)
            for bit in ([0] if is_frozen else [0, 1])
        )[:size]
    return np.array([decided for _, decided in paths]) @ generators[len(llr)] % 2


@given(st.sampled_from(CRCS), st.lists(st.integers(0, 1), min_size=1, max_size=70))
def test_a_crc_is_the_remainder_of_a_division(length, bits):
    crc, word = crc_of(length), crc_of(length).attach(np.array(bits, np.uint8))
    rest = int("".join(map(str, word)), 2)
    while rest >> length:
        rest ^= (2**length | crc.polynomial) << (rest.bit_length() - length - 1)
    assert rest == 0 and crc.passes(word)
    assert np.bitwise_xor.reduce(crc.syndromes(len(word))[word == 1]) == 0
    word[len(bits) // 2] ^= 1
    assert not crc.passes(word) and np.bitwise_xor.reduce(crc.syndromes(len(word))[word == 1])


def test_the_crc_of_32_bits_is_that_of_gzip_without_its_offset():
    bits = np.unpackbits(np.frombuffer(b"123456789", np.uint8), bitorder="little")
    parity = np.packbits(crc_of(32).attach(bits)[-32:], bitorder="little").tobytes()
    assert int.from_bytes(parity, "little") == zlib.crc32(b"123456789") ^ zlib.crc32(bytes(9))


@given(st.lists(st.booleans(), min_size=32, max_size=32).filter(any))
def test_the_encoder_is_systematic_for_any_frozen_set(free):
    code = PolarCode(reliability.matching(32, 16, False), np.flatnonzero(free), crc_of(0), None)
    messages = np.random.default_rng(0).integers(2, size=(70, code.k))
    words = code.encode(messages)
    assert (words[:, free] == messages).all()
    assert not (words @ kronecker(32) % 2)[:, code.frozen].any()


@given(st.data(), st.integers(2, 300), st.sampled_from(["5g", "gaussian"]))
def test_every_length_and_rate_is_linear_and_comes_back(data, n, construction):
    crc = data.draw(st.sampled_from([x for x in (0, *CRCS) if x < n]))
    code = codes.polar(n, data.draw(st.integers(1, n - crc)), crc=crc, construction=construction)
    code.check(1)
    messages = np.random.default_rng(n).integers(2, size=(2, 3, code.k))
    words = code.encode(messages)
    decoded = codes.ListDecoder(2).decode(code, np.where(words, -np.inf, np.inf))
    assert words.shape == (2, 3, n) and (decoded.message == messages).all()
    assert (decoded.symbols[..., code.transmitted] == words).all()
    assert ((decoded.llr < 0) == decoded.symbols).all()
    assert not decoded.symbols[..., code.shortened].any()
    assert decoded.success.all() if crc else decoded.success is None


@pytest.mark.parametrize(
    ("n", "k", "crc", "size"),
    [
        (64, 32, 0, 1),
        (64, 32, 0, 3),
        (64, 28, 6, 8),
        (128, 110, 6, 4),
        (128, 6, 6, 2),
        (64, 9, 24, 4),
    ],
)
def test_the_list_is_that_of_a_plain_decoder(n, k, crc, size, rng):
    code = codes.polar(n, k, crc=crc)
    _, llr = noisy(code, 12, 0.68 * (n / (k + crc)) ** 0.6, rng)
    found = codes.ListDecoder(size).decode(code, llr).symbols
    for word, own in zip(found, llr, strict=True):
        listed = plain_list(own, code.frozen, size).astype(np.uint8)
        passing = listed[code.crc.passes(listed[:, code.protected])]
        assert (word == [*passing, *listed][0]).all()


def test_a_list_that_holds_every_word_is_maximum_likelihood(rng):
    code = codes.polar(24, 8)
    _, llr = noisy(code, 300, 1.5, rng)
    every = np.array(list(itertools.product([0, 1], repeat=8)))
    best = every[(llr @ code.encode(every).T).argmin(axis=1)]
    assert (codes.ListDecoder(256).decode(code, llr).message == best).all()
    assert (codes.ListDecoder(1).decode(code, llr).message != best).any()


@pytest.mark.parametrize("k", [1, 31])
def test_soft_output_is_exact_on_a_tree(k, rng):
    code = codes.polar(32, k)
    llr = rng.normal(0, 1.5 if k == 1 else 9, (20, 32))
    halves = np.tanh(llr / 2)
    parity = llr + 2 * np.arctanh(halves.prod(axis=1, keepdims=True) / halves)
    wanted = parity if k > 1 else llr.sum(axis=1, keepdims=True) + 0 * llr
    assert codes.ListDecoder().decode(code, llr).llr == pytest.approx(wanted, abs=1e-3)


def test_soft_output_improves_on_the_channel_where_the_list_fails(rng):
    code = codes.polar(256, 128, crc=16)
    messages, llr = noisy(code, 300, 0.9, rng)
    decoded, signs = codes.ListDecoder(2).decode(code, llr), 1 - 2.0 * code.encode(messages)
    before, after = (np.logaddexp(0, -signs * x)[~decoded.success] for x in (llr, decoded.llr))
    assert len(before) > 100 and after.mean() < 0.95 * before.mean()


def test_silence_passes_no_crc_and_gives_no_belief():
    decoded = codes.ListDecoder().decode(codes.polar(64, 20, crc=11), np.zeros((2, 64)))
    assert not decoded.success.any() and np.abs(decoded.llr).max() < 1e-3


def test_the_approximation_foretells_successive_cancellation(rng):
    code = codes.polar(200, 100, construction="gaussian")
    means = reliability.mean_llrs(reliability.matching(200, 100, False), code.design_snr_db)
    foretold = special.ndtr(-np.sqrt(means[~code.frozen] / 2)).sum()
    messages, llr = noisy(code, 8000, 10 ** (-code.design_snr_db / 20), rng)
    failed = (codes.ListDecoder(1).decode(code, llr, soft=False).message != messages).any(axis=1)
    assert 0.04 < foretold <= 0.05 and failed.mean() == pytest.approx(foretold, abs=0.012)


def test_the_keys_choose_the_construction():
    def frozen(n, **keys):
        return codes.polar(n, **keys).frozen.tolist()

    assert frozen(1024) == frozen(1024, construction="5g") != frozen(1024, construction="gaussian")
    assert frozen(2048) == frozen(2048, design_snr_db=codes.polar(2048).design_snr_db)
    assert frozen(256, design_snr_db=-3) != frozen(256, design_snr_db=6)
    assert (
        codes.polar(2048, rate=0.25).design_snr_db < -1 < 4 < codes.polar(2048, 1536).design_snr_db
    )
    # At a high SNR the weight of a row decides, which gives the Reed-Muller code.
    weights = kronecker(128).sum(axis=1)
    assert frozen(128, k=64, design_snr_db=20) == (weights < 16).tolist()


@pytest.mark.slow
def test_the_5g_construction_is_sionnas():
    polar = pytest.importorskip("sionna.phy.fec.polar")
    ranking = np.loadtxt(f"{polar.__path__[0]}/codes/polar_5G.csv", int, delimiter=";")
    assert (reliability.sequence_5g() == ranking[:, 1]).all()
    for n, k in [(1024, 512), (900, 600), (800, 200), (600, 250), (270, 100), (700, 25), (100, 30)]:
        theirs, code = polar.Polar5GEncoder(k, n), codes.polar(n, k, crc=11)
        assert code.n == theirs.n_polar
        assert np.flatnonzero(code.frozen).tolist() == sorted(theirs.frozen_pos), (n, k)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"k": 60, "crc": 11}, "need 71 of n = 64"),
        ({"crc": 7}, "use 0, 6, 8"),
        ({"k": 20, "rate": 0.5}, "drop rate"),
        ({"construction": "gauss"}, "did you mean"),
        ({"construction": "5g", "design_snr_db": 1}, "drop design_snr_db"),
        ({"n": 2048, "construction": "5g"}, "ends at 1024"),
        ({"design_snr_db": 99}, "from -50 to 25"),
        ({"n": 10**6}, "65,536"),
    ],
)
def test_bad_keys_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        codes.polar(**{"n": 64} | keys)


def test_bad_llrs_are_refused_and_none_are_fine():
    code, decoder = codes.polar(64, crc=24), codes.ListDecoder()
    for llr, cause in [(np.zeros(63), "ends in"), (np.full(64, np.nan), "NaN")]:
        with pytest.raises(InputError, match=cause):
            decoder.decode(code, llr)
    assert decoder.decode(code, np.zeros((0, 64))).message.shape == (0, 32)
    with pytest.raises(InputError, match="1 to 256"):
        codes.ListDecoder(0)

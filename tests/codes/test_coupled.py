"""Spatially coupled codes, and the window decoder against a plain one and against full decoding."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import ifphy
from ifphy import InputError, codes
from ifphy.codes import BeliefPropagation, WindowDecoder
from ifphy.codes.chain import chain_length
from ifphy.codes.construct.coupled import _spread

CHAIN = codes.coupled([[3, 3]], length=20, z=50)


def protograph_of(code, z):
    return (code.h.toarray() != 0).reshape(code.m // z, z, -1, z).sum(axis=(1, 3)) // z


def noisy(code, sigma, words, seed=0):
    """Messages and their LLRs, with the symbols 2 apart and the noise wrapped if p > 2."""
    rng = np.random.default_rng(seed)
    messages = rng.integers(code.p, size=(words, code.k))
    y = 2.0 * code.encode(messages) + sigma * rng.standard_normal((words, code.n_transmitted))
    if code.p == 2:
        return messages, 2 * (1 - y) / sigma**2
    costs = ((y[..., None] - 2 * np.arange(code.p) + code.p) % (2 * code.p) - code.p) ** 2
    return messages, (costs - costs[..., :1]) / (2 * sigma**2)


def test_the_components_stand_on_a_band():
    code = codes.coupled(components=[[[2, 1]], [[1, 2]]], length=3, z=12, punctured=[1], p=3)
    band = [[2, 1, 0, 0, 0, 0], [1, 2, 2, 1, 0, 0], [0, 0, 1, 2, 2, 1], [0, 0, 0, 0, 1, 2]]
    assert protograph_of(code, 12).tolist() == band
    assert np.unique(code.transmitted // 12).tolist() == [0, 2, 4]
    assert protograph_of(codes.coupled([[3, 3]], length=3, z=12, width=2), 12).tolist() == band
    assert codes.coupled([[3, 3]], length=20, z=50, seed=1).identity() != CHAIN.identity()


@settings(deadline=None)
@given(arrays(int, (2, 4), elements=st.integers(1, 4)), st.integers(2, 6))
def test_spreading_keeps_the_edges_and_uses_every_component(base, width):
    parts = _spread(base, width)
    assert np.array_equal(parts.sum(axis=0), base)
    assert np.ptp(parts, axis=0).max() <= 1
    assert parts.any(axis=(1, 2)).all()


@settings(max_examples=20, deadline=None)
@given(st.integers(5, 14), st.integers(5, 16), st.integers(2, 4), st.sampled_from([2, 3, 4]))
def test_the_positions_are_found_in_any_order_of_rows(length, z, width, p):
    code = codes.coupled([[3, 3]], length=length, z=z, width=width, p=p)
    assert chain_length(code.h[np.random.default_rng(0).permutation(code.m)]) == length


def test_other_codes_are_no_chains(root_code):
    others = [root_code, codes.ldpc(600), codes.ldpc(600, z=25), codes.protograph([[3, 3]], 48)]
    assert [chain_length(code.h) for code in others] == [0] * 4


def test_a_chain_that_reads_otherwise_is_remarked():
    doubled = [[[1, 1, 0, 0], [1, 1, 1, 1]], [[1, 1, 1, 1], [0, 0, 1, 1]]]
    with pytest.warns(UserWarning, match="chain of 10 positions; .* positions = 5"):
        codes.coupled(components=doubled, length=5, z=10)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({}, "either base"),
        ({"base": [[3, 3]], "components": [[[1, 1]]] * 3}, "either base"),
        ({"components": [[1, 1], [2, 2]]}, "two or more matrices"),
        ({"components": [[[1, 1]], [[1, 1, 1]]]}, "components"),
        ({"components": [[[1, 1]]] * 3, "width": 2}, "drop width"),
        ({"components": [[[0, 0]], [[3, 3]]]}, "no edge"),
        ({"base": [[3, 3]], "width": 7}, "width"),
        ({"base": [[3, 3]], "length": 2}, "length"),
        ({"base": [[3, 3]], "length": 10**9}, "lower length to 333"),
        ({"base": [[5, 5]], "length": 4}, "no rate; raise length"),
        ({"base": [[3, 3]], "punctured": [2]}, "punctured"),
    ],
)
def test_a_bad_chain_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        codes.coupled(**{"length": 10, "z": 10} | keys)


def plain_window(h, llr, length, decoder):
    """The schedule as the manual tells it, for one word."""
    size, rows = h.shape[1] // length, [np.flatnonzero(row) for row in h]
    messages, out = np.zeros(h.shape), np.empty(h.shape[1])
    for newest in range(length + decoder.size - 1):
        oldest = newest - decoder.size + 1
        inside = [i for i, row in enumerate(rows) if oldest <= row[-1] // size <= newest]
        for _ in range(decoder.iterations):
            read = messages.copy() if decoder.schedule == "flooding" else messages
            for i in inside:
                given = (llr + read.sum(axis=0) - read[i])[rows[i]]
                for j, column in enumerate(rows[i]):
                    others = np.delete(given, j)
                    least = max(decoder.scale * abs(others).min() - decoder.offset, 0)
                    messages[i, column] = (
                        np.sign(others).prod() * least
                        if decoder.algorithm == "min-sum"
                        else 2 * np.arctanh(np.tanh(others / 2).prod())
                    )
        if oldest >= 0:
            own = slice(oldest * size, (oldest + 1) * size)
            out[own] = (llr + messages.sum(axis=0))[own]
    return out


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
@pytest.mark.parametrize("keys", [{}, {"algorithm": "min-sum", "scale": 0.875, "offset": 0.1}])
def test_the_window_does_what_a_plain_one_does(schedule, keys):
    code = codes.coupled([[3, 3]], length=7, z=7)
    decoder = WindowDecoder(4, 2, schedule=schedule, **keys)
    _, llr = noisy(code, 1.3, 18)
    expected = plain_window(code.h.toarray(), llr[17], 7, decoder)
    assert decoder.decode(code, llr).llr[17] == pytest.approx(expected, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
@pytest.mark.parametrize("keys", [{}, {"algorithm": "min-sum", "scale": 0.8}])
@pytest.mark.parametrize("p", [2, 5])
def test_a_window_on_a_single_position_is_belief_propagation(p, schedule, keys):
    code = codes.ldpc(60, p=p)
    _, llr = noisy(code, 1.3, 20)
    full = BeliefPropagation(schedule=schedule, iterations=3, early_stop=False, **keys)
    window = WindowDecoder(1, 3, schedule=schedule, positions=1, **keys)
    expected, found = (x.decode(code, llr.reshape(2, 10, *llr.shape[1:])) for x in (full, window))
    assert found.llr == pytest.approx(expected.llr, rel=1e-3, abs=1e-3)
    for name in ("message", "symbols", "success", "iterations"):
        assert np.array_equal(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize("p", [2, 5])
def test_a_decision_rests_on_the_window_and_on_nothing_later(p):
    code = codes.coupled([[3, 3]], length=12, z=10, p=p)
    (_, llr), (_, other) = noisy(code, 1.4, 3), noisy(code, 1.4, 3, seed=1)
    other[:, : 8 * 20] = llr[:, : 8 * 20]
    first, second = (WindowDecoder(4, 3).decode(code, x).llr for x in (llr, other))
    same = (first == second).reshape(3, 12, -1).all(axis=(0, 2))
    assert same.tolist() == [True] * 5 + [False] * 7  # position 4 is the last to end before 8


def test_a_growing_window_comes_to_full_belief_propagation():
    messages, llr = noisy(CHAIN, 0.88, 320)

    def lost(decoder):
        decoded = decoder.decode(CHAIN, llr, soft=False)
        wrong = (decoded.message != messages).any(axis=1)
        assert (wrong & decoded.success).sum() <= 2
        return wrong.sum()

    full = lost(BeliefPropagation(iterations=200))
    short, middle, long = (lost(WindowDecoder(size, 8)) for size in (3, 8, 40))
    assert short > 1.3 * middle > 2 * long
    assert abs(long - full) <= 3 * np.sqrt(full) < 2 * full  # the same words, so this is wide


@pytest.mark.parametrize("p", [2, 4, 5])
def test_a_shortened_punctured_and_interleaved_chain_decodes(p):
    code = codes.coupled([[3, 3]], length=10, z=20, p=p)
    code = code.modified(shorten=code.information[:5], puncture=range(7, 400, 40))
    code = codes.interleave(code, "random")
    messages, llr = noisy(code, 0.5, 20)
    decoded = WindowDecoder(6).decode(code, llr)
    assert np.array_equal(decoded.message, messages)
    assert decoded.success.all()
    assert not WindowDecoder().decode(code, 0 * llr).success.any()


@pytest.mark.parametrize("suffix", ["qc", "alist", "json"])
def test_a_chain_from_a_file_is_decoded_alike(suffix, tmp_path):
    codes.save(CHAIN, tmp_path / f"c.{suffix}")
    llr, loaded = noisy(CHAIN, 0.85, 3)[1], codes.load(tmp_path / f"c.{suffix}")
    assert np.array_equal(*(WindowDecoder(5).decode(x, llr).llr for x in (CHAIN, loaded)))


def test_a_window_refuses_what_it_cannot_slide_along():
    for code, decoder, cause in [
        (codes.ldpc(96), WindowDecoder(), "does not repeat"),
        (CHAIN, WindowDecoder(2), "span 3 positions"),
        (CHAIN, WindowDecoder(positions=7), "does not divide"),
    ]:
        with pytest.raises(InputError, match=cause):
            decoder.check(code)
    for keys in ({"size": 0}, {"iterations": 10**5}, {"scale": 0.8}, {"positions": 0}):
        with pytest.raises(InputError, match=next(iter(keys))):
            WindowDecoder(**keys)
    with pytest.raises(InputError, match="NaN"):
        WindowDecoder().decode(CHAIN, np.full(CHAIN.n, np.nan))
    assert WindowDecoder().decode(codes.uncoded(2), [1.0, -1.0]).message.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("receiver", "keys"), [("if", "p = 2"), ("sif", "p = 5"), ("mmse", "bicm = { bits = 2 }")]
)
def test_an_experiment_sweeps_the_window_and_resumes(receiver, keys, tmp_path):
    path = Path(tmp_path, "x.toml")
    path.write_text(
        f'snr_db = [14, 90]\nreceivers = ["{receiver}"]\n'
        'sweep = { "decoder.size" = [3, 8], "code.length" = [8, 12] }\n'
        'channel = { kind = "rayleigh", tx = 2, rx = 2 }\ndecoder = { kind = "window" }\n'
        f'[code]\nkind = "coupled"\nbase = [[3, 3]]\nlength = 8\nz = 16\n{keys}\n'
    )

    def errors(folder, frames):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            found = ifphy.Experiment(path).run(folder, frames=frames, outage=None, workers=1)
        return [(x.snr_db, x.frames, x.frame_errors) for x in found]

    errors(tmp_path / "a", 64)
    resumed = errors(tmp_path / "a", 256)
    assert resumed == errors(tmp_path / "b", 256)
    assert len(resumed) == 8
    assert all((count > 0) == (snr_db == 14) for snr_db, _, count in resumed)
    assert len({count for snr_db, _, count in resumed if snr_db == 14}) > 2

"""`ldpc` with circulants of a given size."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ifphy
from ifphy import InputError, channels, codes, design
from ifphy.codes.construct.lifting import shift_table


def assert_quasi_cyclic(code, z):
    """A word stays one if each run of z symbols is rotated."""
    messages = np.random.default_rng(0).integers(code.p, size=(8, code.k))
    words = code.encode(messages, full=True)
    rotated = np.roll(words.reshape(8, -1, z), 1, axis=2).reshape(8, -1)
    assert words.any()
    assert not (code.h @ rotated.T.astype(int) % code.p).any()
    assert shift_table(code.h, z) is not None


@settings(max_examples=25, deadline=None)
@given(st.integers(2, 30), st.integers(3, 9), st.integers(1, 12), st.sampled_from([2, 3, 4, 7]))
def test_any_sizes_give_exactly_that_code(z, rows, message, p):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the smallest have 4-cycles
        code = codes.ldpc((rows + message) * z, message * z, p=p, z=z)
    assert (code.n, code.k, code.m) == ((rows + message) * z, message * z, rows * z)
    assert_quasi_cyclic(code, z)


@pytest.mark.parametrize("p", [2, 5])
def test_it_has_the_weights_no_four_cycle_and_its_message_first(p):
    code = codes.ldpc(600, 300, p=p, z=25, column_weight={2: 0.375, 3: 0.375, 6: 0.25})
    assert np.bincount(np.bincount(code.h.indices)).tolist() == [0, 0, 225, 225, 0, 0, 150]
    pattern = (code.h.toarray() != 0).astype(float)
    assert np.triu(pattern @ pattern.T, 1).max() == 1
    assert code.information.tolist() == list(range(300))


def test_the_seed_and_the_blocks_count():
    first, again, other = (codes.ldpc(240, z=10, seed=seed).identity() for seed in (0, 0, 1))
    assert first == again != other
    code = codes.ldpc(480, z=20, blocks=2, column_weight={3: 0.75, 5: 0.25})
    assert code.blocks == 2
    assert np.bincount(code.h.indices).reshape(2, -1).sum(axis=1).tolist() == [840, 840]
    assert_quasi_cyclic(code, 20)


def test_the_default_over_a_field_fits_a_base_of_few_rows():
    assert codes.ldpc(1200, 900, p=3, z=50).k == 900


@pytest.mark.parametrize("p", [2, 5])
def test_nested_codes_keep_the_circulants(p, tmp_path):
    path = Path(tmp_path, "x.toml")
    path.write_text(
        'snr_db = 3\nreceivers = ["if"]\nchannel = { kind = "rayleigh", tx = 2, rx = 2 }\n[code]\n'
        f'kind = "ldpc"\nn = 480\nz = 20\np = {p}\nusers = [{{ k = 320 }}, {{ k = 200 }}]\n'
    )
    by_users = ifphy.Experiment(path).links[""].code
    for high, low in (codes.nested_ldpc(480, [320, 200], p=p, z=20).codes, by_users):
        assert (high.k, low.k) == (320, 200)
        assert_quasi_cyclic(low, 20)
        assert not (high.h @ low.encode(np.eye(200, dtype=int)).T.astype(int) % p).any()


@pytest.mark.parametrize(
    ("keys", "caution"),
    [
        ({"n": 600, "z": 25, "column_weight": 4}, "dependent.*23 of weight 4, 1 of weight 5"),
        ({"n": 96, "z": 16}, "dependent.*2 of weight 2, 4 of weight 3"),
        ({"n": 400, "z": 50, "column_weight": {2: 0.3, 3: 0.7}}, "rounded.*2 of weight 2"),
        ({"n": 60, "k": 48, "z": 3}, "cycles of length 4"),
    ],
)
def test_what_cannot_be_had_is_remarked_and_k_is_kept(keys, caution):
    with pytest.warns(UserWarning, match=caution):
        assert codes.ldpc(**keys).k == keys.get("k", keys["n"] // 2)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"n": 1000, "z": 24}, "use z = 25"),
        ({"n": 1000, "k": 510, "z": 25}, "must divide"),
        ({"n": 1000, "z": 250}, "exceeds the 2 rows"),
        ({"n": 10_000, "z": 2}, "15,000 circulants"),
        ({"n": 1000, "z": 100, "blocks": 4}, "do not fill 4 blocks"),
        ({"n": 1000, "z": 0}, "z"),
    ],
)
def test_bad_sizes_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        codes.ldpc(**keys)


def test_the_command_writes_a_table_of_shifts_that_loses_nothing(cli):
    made = cli("code", "make", "ldpc", "--n", "1000", "--k", "500", "--z", "25", "--out", "c.qc")
    assert (made.exit_code, "warning" in made.stderr) == (0, False)
    assert Path("c.qc").read_text().startswith("40 20 25\n")
    assert codes.load("c.qc").identity() == codes.ldpc(1000, 500, z=25).identity()
    assert design.analyze(codes.load("c.qc")).girth >= 8


@pytest.mark.slow
def test_it_decodes_about_as_well_as_the_unstructured_code(measure):
    """Some hundreds of errors each give the ratio to about ±20 % (3σ)."""
    links = [ifphy.Link(codes.ldpc(1000, z=z), channels.AWGN(), ["mmse"]) for z in (1, 25)]
    plain, cyclic = (measure(link, 1.7, 6000)["mmse"].fer for link in links)
    assert 0.7 < cyclic / plain < 1.4


def test_a_call_that_is_interrupted_leaves_the_next_no_arrays_of_another_code(monkeypatch, rng):
    def interrupt(*_):
        raise KeyboardInterrupt

    decoder, first, second = (
        codes.BeliefPropagation(),
        *(codes.ldpc(512, z=32, seed=x) for x in (0, 1)),
    )
    messages = rng.integers(2, size=second.k)
    llr = 4 * (1 - 2.0 * second.encode(messages))
    llr[:20] = 0
    decoder.decode(first, llr)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("ifphy.codes.decode.runs._state", interrupt)
        decoder.decode(second, llr)
    decoded = decoder.decode(second, llr)
    assert decoded.success and decoded.message.tolist() == messages.tolist()

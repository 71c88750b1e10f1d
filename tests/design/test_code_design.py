"""Codes that are designed for their length, and their families."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

import ifphy
from ifphy import InputError, channels, codes, design
from ifphy.codes.construct.lifting import expand, shift_table
from ifphy.codes.construct.shift_search import _closed, lifted
from ifphy.codes.family import Family
from ifphy.design.search import outlines
from ifphy.design.search.annealing import Rules, _anneal, _tables
from ifphy.design.search.candidates import Goal, proposed
from ifphy.design.search.light_orbits import Member, census, mended
from ifphy.experiments.designing.check import link_for, needed_snr

EXAMPLES = Path(__file__).parents[2] / "examples"


def candidate(k, lengths, z, channel="awgn", seed=0, **keys):
    keys = {"p": 2, "fer": 0.01, "receiver": "gm-if", "edges": 4 * lengths[-1], **keys}
    goal = Goal(
        k, lengths, z, channel=channel, decoder=codes.BeliefPropagation(), max_weight=8, **keys
    )
    return proposed(goal, seed, None, True)


@pytest.fixture(scope="module")
def family():
    return candidate(96, (120, 144, 192), 8)


@given(st.integers(0, 2**32))
def test_the_harm_of_a_shift_counts_the_4_cycles_that_it_closes(seed):
    rng, z = np.random.default_rng(seed), 7
    rows, columns = np.nonzero(np.ones((3, 4)))
    shifts = rng.integers(z, size=12)
    counts = []
    for shifts[0] in range(z):
        shared = (h := expand(rows, columns, shifts, (3, 4), z).toarray()) @ h.T
        counts.append((np.triu(shared * (shared - 1) // 2, 1)).sum() / z)
    found = _closed(rows, columns, shifts, z, 0, np.ones(4), 2)
    assert np.array_equal(found - found.min(), np.array(counts) - min(counts))


def test_the_annealer_judges_the_regular_base_by_its_known_threshold():
    none, rules = np.zeros((0, 6), bool), Rules(18, 3, 3, 3, 6, 500, 1e-6)
    fixed = (np.zeros((1, 2), int), np.zeros((3, 6), bool), np.arange(3), 3, np.zeros((1, 6)), none)
    _, found = _anneal(
        np.ones((3, 6), int), *fixed, _tables("awgn", 2), rules, 0.01, np.ones((1, 5))
    )
    assert found == pytest.approx(1.11, abs=0.04)  # Richardson and Urbanke 2001: σ = 0.88


def test_the_census_finds_the_words_that_listing_all_does(rng):
    outline = outlines.punctured_outline(3, [8], 1, 4, rng)
    sent = np.isin(np.arange(9), outline.order)
    h = lifted(outline.base, outline.shifts, sent, 5, rng).matrix()
    code = codes.LinearCode(h, information=range(15), transmitted=np.flatnonzero(sent.repeat(5)))
    weights = code.encode(np.indices((2,) * 15).reshape(15, -1).T[1:]).sum(axis=1)
    found = census(h, sent, 5, 200, rng).weights
    assert found[0] == weights.min()
    assert (
        (weights == found[0]).sum() / 5 <= (found == found[0]).sum() <= (weights == found[0]).sum()
    )


def test_mending_lowers_the_union_bound(rng):
    outline = outlines.punctured_outline(10, [20], 0, 10, rng)
    lift = lifted(outline.base, outline.shifts, np.ones(20, bool), 10, rng)
    lifts = (lift, mended(lift, [Member(lift.sent, 4)], 0, 60, rng))
    before, after = (census(x.matrix(), x.sent, 10, 300, rng).bound(10, 4) for x in lifts)
    assert after < before / 1.5


def by_shifts_and_sums(table, z, core, message):
    """The encoder of docs/code-design.md."""
    k, word = len(message) // z, list(message.reshape(-1, z))

    def total(row):
        return sum(np.roll(x, -s) for x, s in zip(word, table[row], strict=False) if s >= 0) % 2

    word.append(sum(total(row) for row in range(core)) % 2)
    for row in (*range(core - 1), *range(core, len(table))):
        word.append(total(row) + np.zeros(z, int))
    assert len(word) == k + len(table)
    return np.concatenate(word)


def test_a_design_has_its_circulants_its_edges_and_a_linear_time_encoder(family, rng):
    code, message = family.code.mother, rng.integers(2, size=96)
    table, _ = shift_table(code.h, 8)
    assert code.h.nnz <= 4 * 192 and (table >= 0).sum(axis=0).max() <= 8
    assert code.n - code.n_transmitted == 8 * family.style.punctured > 0
    found = by_shifts_and_sums(table, 8, family.outline.core, message)
    assert np.array_equal(found, code.encode(message, full=True))


def test_each_member_sends_a_prefix_and_harq_sends_the_rest(family, rng):
    message, short = rng.integers(2, size=96), family.member(120)
    whole = family.code.encode(message)
    for n in (120, 144, 150):
        assert np.array_equal(family.member(n).encode(message), whole[:n])
    assert short.h.nnz < family.code.h.nnz
    assert np.array_equal(short.extended([0, 0]).encode(message), np.resize(whole, 240))
    order = rng.permutation(120)
    interleaved = short.sent_in(order).extended([0, 0]).encode(message).reshape(2, -1)
    assert np.array_equal(interleaved, np.resize(whole, (2, 120))[:, order])
    assert np.array_equal(family.code.at_rate(2 / 3, 1).encode(message), whole[:144])


def test_the_rest_of_a_family_beats_a_repeat(family, measure):
    links = (
        ifphy.Link(
            family.member(120), channels.AWGN(), ["mmse"], harq={"rounds": 2, "combining": x}
        )
        for x in ("incremental", "chase")
    )
    own, repeated = (measure(link, 1.5, 2000)["mmse"] for link in links)
    assert 2 * own.fer_high < repeated.fer_low


def test_under_gray_labels_each_round_keeps_its_own_bits(family, measure):
    channel, keys = channels.AWGN(complex=True), {"bits": 1, "harq": {"rounds": 2}}
    point = measure(ifphy.BicmLink(family.member(120), channel, **keys), 3, 200)["mmse"]
    assert point.first_fer > 0.8 and point.fer < 0.05


def test_a_shortened_member_keeps_the_parity_of_its_family(family, rng):
    member, message = family.member(120).modified(shorten=[94, 95]), rng.integers(2, size=94)
    whole = family.code.modified(shorten=[94, 95]).encode(message)
    assert (member.n_transmitted, member.lengths) == (118, [118, 142, 190])
    assert np.array_equal(member.extended([0, 0]).encode(message), np.resize(whole, 236))


def test_a_family_comes_back_from_its_file(family, tmp_path):
    for code in (family.code, codes.interleave(family.member(144))):
        codes.save(code, path := tmp_path / "family.json")
        assert np.array_equal(codes.load(path).transmitted, code.transmitted)
    assert (codes.load(path, n=120).h != family.member(120).h).nnz == 0
    with pytest.raises(InputError, match="120, 144, 192, which has no member of length 100"):
        codes.load(path, n=100)
    with pytest.raises(InputError, match="must end with the 192"):
        Family(family.code.mother, [120, 144])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("blocks", "k", "first", "diversities"),
    [(2, 48, 96, [2, 4, 6]), (1, 72, 96, [1, 2, 3]), (3, 48, 72, [2, 4])],
)
def test_a_family_on_fading_gains_diversity_with_every_round(blocks, k, first, diversities):
    lengths = tuple(first * count for count in range(1, len(diversities) + 1))
    found = candidate(k, lengths, 4 if blocks < 3 else 2, channels.Rayleigh(blocks=blocks))
    rounds = [found.member(first).extended([0] * (n // first)) for n in lengths]
    stated = [design.analyze(code).diversity for code in rounds]
    assert stated[0] == diversities[0] and all(np.greater_equal(stated, diversities))
    assert found.outline.base[found.outline.core :].sum(axis=1).max() > 2  # they are no repeats


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("protograph --n 1000 --z 30 --rate 1/2", "take z = 10 or 20 or 25"),
        ("protograph --n 1000 --z 25 --rates 1/2,0.7", "take z|change n"),
        ("protograph --n 1000 --rates 1/2,1/0", "cannot be read"),
        ("protograph --n 1000 --rates 1/2,1/2", "part them"),
        ("protograph --n 960 --rates 1/2,1/3 --channel rayleigh", "such as 1/2,1/4"),
        ("protograph --n 960 --z 8 --rate 0.75 --channel rayleigh --blocks 2", "no code survives"),
        ("protograph --n 1000 --z 25 --columns 8", "drop --columns"),
        ("protograph --n 1000 --z 25 --scale 0.8", "belong to min-sum"),
        ("ldpc --n 1000 --z 25", "write optimize protograph"),
    ],
)
def test_what_cannot_be_designed_is_refused_before_the_search(cli, words, cause):
    result = cli("code", "optimize", *words.split(), "--out", "x.json")
    assert result.exit_code == 2 and re.search(cause, result.stderr)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "channel", "decoder"),
    [
        ("--rates 1/2,3/4 --algorithm min-sum --iterations 5", "awgn", ("min-sum", "layered", 5)),
        ("--channel mod --edges 600 --fer 0.03", "mod", ()),
        ("--channel rayleigh --blocks 2 --tx 2 --rx 2", channels.Rayleigh(2, 2, 2), ()),
    ],
)
def test_the_printed_table_is_a_code_that_needs_the_printed_snr(cli, words, channel, decoder):
    command = f"code optimize protograph --n 192 --z 8 --rounds 2 --out x.json {words}"
    printed = cli(*command.split()).stdout
    code = codes.load(**{k: x for k, x in tomllib.loads(printed)["code"].items() if k != "kind"})
    fer, snr_db = map(float, re.search(r"SNR for FER ([\d.]+) +(-?[\d.]+) dB", printed).groups())
    link = link_for(code, channel, "gm-if", codes.BeliefPropagation(*decoder))
    ends = [snr_db - 0.3, snr_db + 0.3]
    before, after = ifphy.simulate(link, ends, errors=2000, seed=77, outage=None, workers=1)
    assert before.fer > fer > after.fer and "5G" in printed and "floor" in printed
    assert code.h.nnz <= 600 or channel != "mod"


@pytest.mark.slow
def test_below_the_reach_of_simulation_the_snr_is_sampled(cli):
    command = "code optimize protograph --n 96 --z 8 --rounds 1 --fer 1e-9 --out x.json --json"
    own = json.loads(cli(*command.split()).stdout)["figures"][0]
    (_, simulated, sampled), code = own["needed"], codes.load("x.json")
    assert (sampled["fer"], sampled["low"]) == (1e-9, None) and sampled["snr_db"] > simulated[
        "high"
    ]
    assert own["floor"]["lightest"] == design.analyze(code).distance


@pytest.mark.slow
def test_the_designed_code_of_the_examples_needs_no_more_than_that_of_5g(measure):
    code = codes.load(EXAMPLES / "designed_1000.json")
    assert (code.k, code.n_transmitted) == (500, 1000) and shift_table(code.h, 25)
    assert code.h.nnz <= ifphy.interop.nr_ldpc(1000, 500).h.nnz == 3668
    link = link_for(code, "awgn", "")
    assert 0.005 < measure(link, 1.53, 100_000)["mmse"].fer_high < 1e-2
    assert 0.6e-4 < measure(link, 2.07, 1_500_000)["mmse"].fer < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("n", [600, 750, 1000])
def test_the_family_of_the_examples_is_within_0_1_db_of_5g(n):
    both = (codes.load(EXAMPLES / "designed_family.json", n=n), ifphy.interop.nr_ldpc(n, 500))
    own, standard = (needed_snr(link_for(x, "awgn", ""), 0.01, 1)[0].snr_db for x in both)
    assert own == pytest.approx(standard, abs=0.1)


@pytest.mark.parametrize(
    ("channel", "fer"), [("awgn", 1e-3), (channels.Rayleigh(complex=True), 0.02)]
)
def test_the_snr_that_an_uncoded_word_needs_is_that_of_the_closed_form(channel, fer):
    found, _ = needed_snr(link_for(codes.uncoded(1), channel, "mmse"), fer, 0, 2000)
    if channel == "awgn":
        snr = special.ndtri(fer) ** 2
    else:  # either of two bits on one Rayleigh gain
        gains = -np.log((np.arange(10**5) + 0.5) / 10**5)
        snr = optimize.brentq(
            lambda x: (1 - special.ndtr(np.sqrt(x * gains)) ** 2).mean() - fer, 1, 999
        )
    assert found.low < 10 * np.log10(snr) < found.high < found.low + 0.6

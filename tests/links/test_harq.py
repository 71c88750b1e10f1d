"""Retransmissions on fading blocks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import ifphy
from ifphy import BicmLink, InputError, Link, channels, codes, interop, phy
from ifphy.codes.construct.ladder import rung

pytestmark = pytest.mark.filterwarnings("ignore:.*Singleton")

SISO, QAM = channels.Rayleigh(complex=True), channels.Rayleigh(2, 2, complex=True)


def run(link, snr_db, frames, **options):
    options = {"errors": frames, "workers": 1, "outage": None} | options
    return ifphy.simulate(link, snr_db, frames=frames, **options).points


def assert_near(share, wanted, trials, slack=0.0):
    assert abs(share - wanted) <= 4 * (wanted * (1 - wanted) / trials) ** 0.5 + slack * wanted


def by_round(point, name):
    return [getattr(point, x) for x in (f"first_{name}", f"{name}_after_2", name)]


def outages(link, snr_db, draws=100_000):
    drawn = link.draw(snr_db, draws, np.random.default_rng(3))
    return (link.margin(link.labels[0], drawn, False) < 0).mean(axis=0)


@pytest.mark.parametrize("receiver", ["mmse", "sif", "ml"])
def test_the_outage_of_chase_combining_is_erlangs_law(receiver):
    link = Link(codes.ldpc(24), SISO, [receiver], harq={"rounds": 3, "combining": "chase"})
    for rounds, found in enumerate(outages(link, -2), 1):
        assert_near(found, special.gammainc(rounds, 10**0.2), 100_000)


def test_the_outage_of_incremental_redundancy_is_that_of_a_sum_of_logarithms():
    link = BicmLink(codes.ldpc(48, 36), SISO, bits=2, harq={"rounds": 2})
    second = integrate.quad(lambda g: np.exp(-g) * -np.expm1((1 - 8 / (1 + 5 * g)) / 5), 0, 7 / 5)
    for found, wanted in zip(
        outages(link, 10 * np.log10(5)), (-np.expm1(-1.4), second[0]), strict=True
    ):
        assert_near(found, wanted, 100_000)


def test_one_bit_is_lost_in_both_rounds_as_often_as_two_normal_sums_say():
    harq = {"rounds": 2, "combining": "chase", "feedback": "genie"}
    (point,) = run(Link(codes.uncoded(1), channels.Rayleigh(), ["mmse"], harq=harq), 0, 200_000)
    first, second, z = special.ndtri(stats.qmc.Sobol(3, seed=0).random(2**16)).T
    total = first**2 + np.abs(first) * z
    both = np.mean((total < 0) * special.ndtr(-(total + second**2) / np.abs(second)))
    assert_near(point.first_fer, 0.25, 200_000)
    assert_near(point.fer, both, 200_000)
    assert point.rounds == pytest.approx(1 + point.first_fer)
    assert point.goodput == point.goodput_share == pytest.approx((1 - point.fer) / point.rounds)


def test_a_long_code_fails_in_the_rounds_whose_gains_add_up_to_less_than_its_threshold():
    code, keys = (
        interop.nr_ldpc(2000, 1000),
        {"bits": 1, "decoder": codes.BeliefPropagation(iterations=20)},
    )
    awgn = BicmLink(code, channels.AWGN(complex=True), **keys)
    threshold = ifphy.simulate(awgn, [0.6, 1], frames=256, workers=1, outage=None).snr_at(
        "mmse", 0.5
    )
    link = BicmLink(code, SISO, harq={"rounds": 3, "combining": "chase"}, **keys)
    (point,) = run(link, 0, 2048, outage="gaussian")
    for rounds, (fer, outage) in enumerate(
        zip(by_round(point, "fer"), by_round(point, "outage"), strict=True), 1
    ):
        assert_near(fer, special.gammainc(rounds, 10 ** (threshold / 10)), 2048, slack=0.02)
        assert_near(outage, special.gammainc(rounds, 1), 15_000)
    assert point.rounds == pytest.approx(1 + point.first_fer + point.fer_after_2, abs=0.02)


@pytest.mark.parametrize(
    "build",
    [
        lambda harq: Link(codes.ldpc(200, p=7, rate=2), channels.AWGN(), ["mmse"], harq=harq),
        lambda harq: BicmLink(interop.nr_ldpc(600, 400), channels.AWGN(), bits=3, harq=harq),
    ],
)
def test_new_parity_saves_frames_that_a_repetition_loses(build):
    incremental, chase = (
        run(build({"rounds": 2, "combining": x}), 9.3, 256)[0] for x in ("incremental", "chase")
    )
    assert incremental.first_fer == chase.first_fer == 1
    assert incremental.fer_high < 0.1 < 0.5 < chase.fer_low


def test_the_choice_of_a_heeds_all_rounds():
    """Both streams can only be told apart with the second round's antenna."""
    harq, channel = {"rounds": 2, "combining": "chase"}, channels.Rayleigh(2, 1)
    code = codes.ldpc(100, p=11, rate=2.5)
    twice = run(Link(code, channel, ["mmse", "if"], harq=harq), 26, 2048)
    at_once = run(Link(code, channels.Rayleigh(2, 2), ["mmse", "if"]), 26, 2048)
    for repeated, wide in zip(twice, at_once, strict=True):
        assert repeated.first_fer > 0.99
        assert_near(repeated.fer, wide.fer, 1024)
    assert twice[1].fer_high < twice[0].fer_low


def test_one_round_has_the_counts_of_the_plain_link():
    plain, once = (
        run(Link(codes.ldpc(48, p=3), QAM, ["sif"], harq=x), 6, 500)[0]
        for x in (None, {"rounds": 1})
    )
    assert plain.frame_errors == once.frame_errors > 0
    assert (plain.goodput, plain.ber) == pytest.approx((once.goodput, once.ber))


JAMMED = channels.Rayleigh(2, 3, 2, True, pilots=2, interference=channels.Interference(inr_db=5))


@pytest.mark.parametrize("combining", ["incremental", "chase"])
@pytest.mark.parametrize(
    "build",
    [
        lambda **k: Link(codes.multilevel(200, rates=[0.5, 0.9]), QAM, ["sif", "ep"], **k),
        lambda **k: Link(list(codes.nested_ldpc(60, [45, 30], p=5).codes), QAM, ["if"], **k),
        lambda **k: Link(codes.root_ldpc(48, p=5), JAMMED, ["gm-if-pool", "nulling"], **k),
        lambda **k: Link(codes.ldpc(60, p=5), QAM, ["if"], front_end=phy.Adc(bits=4), **k),
        lambda **k: Link(codes.ldpc(60, p=5), QAM, ["gm-sif-pool"], precoder=phy.Golden(), **k),
        lambda **k: BicmLink(codes.ldpc(96, 72), QAM, ["pic", "if"], bits=1, **k),
        lambda **k: BicmLink(
            [codes.ldpc(96, 60), codes.ldpc(48, 40)],
            QAM,
            ["sic"],
            bits=[2, 1],
            interleaver="5g",
            **k,
        ),
    ],
)
def test_every_round_helps_any_link_and_none_beats_its_outage(build, combining):
    link = build(harq={"rounds": 3, "combining": combining})
    for point in run(link, 7.5 * link.rate, 128, outage="gaussian"):
        fers = by_round(point, "fer")
        assert fers[0] > 0.2 and fers[1] < fers[0] and fers[2] < 0.7 * fers[0], point.receiver
        if "user" not in point.receiver:
            assert all(x > y - 0.1 for x, y in zip(fers, by_round(point, "outage"), strict=True))


@pytest.mark.slow
def test_rare_events_find_the_fer_and_the_outage_after_the_last_round():
    link = Link(codes.ldpc(48), SISO, ["mmse"], harq={"rounds": 2, "combining": "chase"})
    (rare,) = ifphy.simulate(link, 15, sampling="rare-event", workers=1)
    (plain,) = ifphy.simulate(link, 15, outage=None, workers=1)
    assert rare.fer_low < plain.fer_high and plain.fer_low < rare.fer_high
    assert rare.outage_low < special.gammainc(2, 10**-1.5) < rare.outage_high


@given(st.sampled_from([2, 3, 7]), st.integers(1, 24), st.integers(1, 24), st.integers(2, 4))
def test_longer_words_begin_with_the_shorter_and_stay_nested(p, first, second, rounds):
    inner, outer = (rung(40, p, 24, k) for k in sorted((first, second)))
    assert inner.k >= min(first, second)
    message = np.random.default_rng(first).integers(p, size=inner.k)
    word, shorter = (inner.extended([0] * r).encode(message) for r in (rounds, rounds - 1))
    np.testing.assert_array_equal(word[:-40], shorter)
    assert not (outer.extended([0] * rounds).h @ word % p).any()


def test_a_later_round_alone_gives_the_message(rng):
    code = codes.ldpc(96).extended([0, 2])
    message = rng.integers(2, size=code.k)
    llr = (9.0 - 18.0 * code.encode(message)) * (np.arange(192) >= 96)
    np.testing.assert_array_equal(codes.BeliefPropagation().decode(code, llr).message, message)


class Repetition(codes.Code):
    n, k = 4, 1

    def encode(self, messages):
        return np.repeat(messages, 4, axis=-1)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda h: Link(codes.ShapedCode(codes.ldpc(48), 4), QAM, harq=h), "undo the shaping"),
        (lambda h: BicmLink(codes.ldpc(96, 72), QAM, bits=2, shaping="pas", harq=h), "undo the"),
        (lambda h: Repetition().extended([0, 2]), "no parity-check matrix"),
        (lambda h: Link(codes.ldpc(48), channels.Rayleigh(4, 4, 8), harq=h), "after 2 rounds"),
        (lambda h: ifphy.simulate(Link(codes.ldpc(48), QAM, harq=h), 9, n=48), "drop n"),
        (lambda h: Link(codes.ldpc(48), QAM, harq={"round": 2}), "did you mean 'rounds'"),
        (lambda h: Link(codes.ldpc(48), QAM, harq={"versions": [4]}), "from 0 to 3"),
        (
            lambda h: ifphy.simulate(
                lambda rounds: Link(codes.ldpc(48), QAM, harq=h), 9, sweep={"rounds": [2]}
            ),
            "also a column",
        ),
    ],
)
def test_what_cannot_be_repeated_is_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build({"rounds": 2})

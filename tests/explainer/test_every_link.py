"""Every kind of link is explained from what its stages note, and the blame falls rightly."""

import re

import numpy as np
import pytest

import ifphy
from ifphy import BicmLink, Downlink, LatticeLink, Link, PuschLink, RelayLink, codes
from ifphy.channels import AWGN, TDL, Rayleigh
from ifphy.explainer.trace import Trace
from ifphy.montecarlo.sampling import PlainSampler

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QAM, FADING = Rayleigh(2, 2, complex=True), TDL(2, 2, model="C300", doppler=50)
TWICE = {"rounds": 2}


class Repetition(codes.Code):
    n, k = 16, 8

    def encode(self, messages):
        return np.repeat(messages, 2, axis=-1)


class Adder(codes.Decoder):
    def decode(self, code, llr, *, soft=True):
        message = (llr[..., ::2] + llr[..., 1::2] < 0).astype(np.uint8)
        return codes.Decoded(message, code.encode(message), None, None, None)


def plain():
    return codes.ldpc(96)


def levels():
    return codes.multilevel(96, rates=[0.4, 0.8])


def slot(code, receiver, users=2, **keys):
    return PuschLink(code, FADING, [receiver], slot={"prbs": 2, "users": users}, **keys)


def relays(code, receiver, fronthaul=2, **keys):
    return RelayLink(code, Rayleigh(2, 3), [receiver], relays={"fronthaul": fronthaul}, **keys)


PIC, SIF = {"scheme": "pic", "passes": 3}, {"scheme": "compress", "coding": "sif", "then": "sif"}
QUICK = {
    "passes": (
        lambda: BicmLink(plain(), QAM, [PIC], bits=2),
        10,
        "Detector and decoder take turns",
    ),
    "downlink": (lambda: Downlink(plain(), Rayleigh(2, 2), ["if"]), 10, "What reaches the users"),
    "own code": (
        lambda: Link(Repetition(), Rayleigh(2, 2), ["if"], decoder=Adder()),
        12,
        "(16, 8)",
    ),
    "slot": (lambda: slot({"mcs": 16}, "sic", harq=TWICE), 3, "the block of user 2"),
}
OTHERS = {
    "compute": (lambda: relays(plain(), "compute"), 4, "The relays and their equations"),
    "nested": (
        lambda: Link(codes.nested_ldpc(96, [60, 30], p=5), Rayleigh(2, 2), ["sif"]),
        14,
        "codes need",
    ),
    "unlike codes": (
        lambda: Link([plain(), codes.ldpc(96, 30)], Rayleigh(2, 2), ["sic"]),
        6,
        "stream 2",
    ),
    "ring": (lambda: Link(codes.ldpc(96, p=4), Rayleigh(2, 2), ["if"]), 14, "mod 4"),
    "peeled": (
        lambda: Link(levels(), Rayleigh(2, 2), [{"scheme": "ep", "passes": 2}]),
        15,
        "level 1",
    ),
    "joint": (lambda: Link(plain(), Rayleigh(2, 2), [{"scheme": "ml", "passes": 2}]), 5, "Joint"),
    "sliced": (
        lambda: Link(codes.uncoded(8), Rayleigh(2, 2), ["lr-mmse"]),
        14,
        "decides by itself",
    ),
    "continuous": (
        lambda: Link(levels(), Rayleigh(2, 2), ["sif"], dither="continuous"),
        16,
        "level",
    ),
    "harq": (lambda: Link(plain(), Rayleigh(2, 2), ["if"], harq=TWICE), -3, "Round 2"),
    "chase": (
        lambda: BicmLink(plain(), QAM, bits=2, harq=TWICE | {"combining": "chase"}),
        4,
        "Round 2",
    ),
    "gray sums": (lambda: BicmLink(plain(), QAM, ["sif"], bits=1), 3, "rows of A"),
    "shaped": (
        lambda: BicmLink(codes.ldpc(120, 90), AWGN(), bits=2, shaping="pas"),
        8,
        "no formula",
    ),
    "polar": (lambda: BicmLink(codes.polar(64, 32), Rayleigh(1, 1), bits=1), 5, "(64, 32)"),
    "downlink levels": (lambda: Downlink(levels(), Rayleigh(2, 2), ["if"]), 18, "level 1"),
    "downlink gray": (lambda: Downlink(plain(), QAM, ["mmse"], bicm={"bits": 2}), 12, "word 2"),
    "tiles": (
        lambda: slot({"mcs": 16, "labels": "natural"}, "sif", harq=TWICE, subbands=2),
        3,
        "tile 2",
    ),
    "scrambled sums": (lambda: slot({"mcs": 5}, "if"), 1, "resource elements"),
    "nested relays": (
        lambda: relays(codes.nested_ldpc(96, [60, 30], p=5), "compute", 3),
        16,
        "relay",
    ),
    "gray relays": (lambda: relays(plain(), "decode", bicm={"bits": 1}), 8, "Bits to spare"),
    "compress": (lambda: relays(plain(), SIF, 4), 2, "quantisers"),
}
CASES = [
    *(pytest.param(*case, id=name) for name, case in QUICK.items()),
    *(pytest.param(*case, id=name, marks=pytest.mark.slow) for name, case in OTHERS.items()),
]


@pytest.mark.parametrize(("build", "snr_db", "words"), CASES)
def test_a_word_is_blamed_just_when_the_simulator_loses_the_frame(build, snr_db, words):
    link = build()
    label, frames = link.labels[0], PlainSampler(link, 0).frames(snr_db, 0)[:24]
    wrong = link.outcome(label, frames)[0]
    traces = [Trace(link, label, frames[index : index + 1]) for index in range(len(wrong))]
    assert [trace.wrong for trace in traces] == wrong.tolist() and 0 < np.mean(wrong > 0) < 1
    for trace in (x for x in traces if x.rounds[-1].words):
        last = trace.rounds[-1]
        if trace.correct:  # the centre may do without a relay's word
            assert not any(
                x.wrong for x in last.final_words() if x.success or "relay" not in x.name
            )
        else:
            assert trace.blamed() is not None or not last.last("equations").passed.all()
    page = ifphy.explain(link, frame=f"0:{snr_db}:0:{wrong.argmax()}")
    assert "The frame failed. The reason is " in page and words in page


@pytest.mark.slow
@pytest.mark.parametrize(("build", "snr_db", "words"), CASES)
def test_a_frame_that_arrives_is_found_for_every_link(build, snr_db, words):
    assert "All messages arrived" in ifphy.explain(build(), snr_db + 4)


@pytest.mark.slow
def test_under_link_adaptation_the_page_is_about_the_frame_that_was_asked_for():
    link = slot({"mcs": "adaptive"}, "mmse", harq=TWICE, adaptation={"frames": 12, "target": 0.4})
    frames = PlainSampler(link, 0).frames(10, 0)
    link.outcome("mmse", frames)
    sent = frames.delivered["mmse"].sent.max(axis=1)
    for rounds in (1, 2):
        page = ifphy.explain(link, frame=f"0:10:0:{sent.tolist().index(rounds)}")
        assert f"This frame took {rounds} round" in page


def test_a_lattice_shows_the_noise_on_its_point():
    link = LatticeLink(codes.ldpc(48, p=3))
    frame = ifphy.replay(link, "0:-3:0:0")
    page = ifphy.explain(link, frame="0:-3:0:0")
    distance = np.linalg.norm(frame["y"] - frame["point"])
    assert "The frame failed" in page and f"was sent lies {distance:.2f}" in page


def test_what_the_llrs_carry_is_the_capacity_of_their_channel():
    """Binary signalling carries half a bit at 0.187 dB."""
    page = ifphy.explain(BicmLink(codes.uncoded(40_000), AWGN(), bits=1), frame="0:0.187:0:0")
    carried = re.search(r"word 1</td><td>([\d.]+)</td><td>1.000", page)[1]
    assert float(carried) == pytest.approx(0.5, abs=0.012)  # three standard deviations


def test_a_missing_equation_is_told_from_a_failed_one():
    page = ifphy.explain(relays(plain(), "compute", 0.2), frame="0:30:0:0")
    assert "The reason is too few independent equations" in page and "fall 2 short" in page

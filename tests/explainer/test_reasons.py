"""The top of the page: the choice of the frame, the comparison with MMSE, and the reasons."""

import re

import numpy as np
import pytest

import ifphy
from ifphy.channels import AWGN, Fixed, Rayleigh
from ifphy.codes import BeliefPropagation, ldpc, multilevel, uncoded
from ifphy.explainer.trace import Trace


def identifier_on(page):
    return re.search(r"Frame <code>(.*?)</code>", page)[1]


def failed_page(link, snr_db, measure):
    (point,) = measure(link, snr_db, 256).values()
    return ifphy.explain(link, frame=point.failures.split()[0])


def test_the_page_leads_with_a_frame_that_if_decodes_and_mmse_loses(root_code, two_blocks):
    link = ifphy.Link(root_code, two_blocks, ["gm-mmse", "gm-if"])
    page = ifphy.explain(link, 15, seed=1)
    frame = ifphy.replay(link, identifier_on(page))
    wrong = [(link.receive(x, frame.observation) != frame.messages).sum() for x in link.labels]
    assert wrong[0] > 0 and wrong[1] == 0
    assert re.findall(r"<h2>(\S+ \w+ it)</h2>", page) == ["MMSE loses it", "gm-if decodes it"]
    assert re.findall(r"<dd>(\d+) of 208</dd>", page) == list(map(str, wrong))
    rates = [ifphy.theory.rate(x, frame.observation.h, 15).item() for x in link.labels]
    assert re.findall(r"formula</dt><dd>(\S+)", page) == [f"{rate:.2f}" for rate in rates]
    assert np.count_nonzero(ifphy.theory.choose_a("gm-if", frame.observation.h, 15, p=2) % 2) > 2
    assert identifier_on(ifphy.explain(link, 15, seed=2)) != identifier_on(page)
    assert "10^" not in page and "mathdefault" not in page and "×10" not in page


@pytest.mark.parametrize(("snr_db", "advice"), [(-15, "a higher SNR"), (40, "a lower SNR")])
def test_where_if_wins_no_frame_the_page_says_so(snr_db, advice):
    page = ifphy.explain(ifphy.Link(ldpc(96), Fixed(np.eye(2)), ["if"]), snr_db)
    assert "No frame was found that if decodes" in page and f"Try {advice}." in page


# At rate 0.9 on AWGN, ½ log₂(1 + SNR) needs 3.95 dB, and binary signalling 5.75 dB.
@pytest.mark.parametrize(
    ("snr_db", "cause"),
    [
        (3.8, "outage"),
        (4.1, "the finite constellation"),
        (5.6, "the finite constellation"),
        (5.9, "the decoder"),
    ],
)
def test_the_reason_changes_at_the_capacities_of_the_channel(measure, snr_db, cause):
    page = failed_page(ifphy.Link(ldpc(200, 180), AWGN(), ["mmse"]), snr_db, measure)
    assert f"The frame failed. The reason is {cause}." in page
    assert page.count("<section") == 1  # MMSE is not set against itself


@pytest.mark.parametrize(
    ("code", "iterations", "words"),
    [
        (lambda: uncoded(50), 1, "the finite constellation"),
        (lambda: ldpc(96), 1, "gave up on a word of 96 symbols after 1 iteration."),
    ],
)
def test_the_decoders_part_in_a_failure_is_told(measure, code, iterations, words):
    decoder = BeliefPropagation(iterations=iterations)
    assert words in failed_page(ifphy.Link(code(), AWGN(), ["mmse"], decoder=decoder), 5, measure)


def test_the_reason_rests_on_the_true_channel_and_not_on_its_estimate(measure):
    link = ifphy.Link(ldpc(96), Rayleigh(2, 2, estimation_error=0.5), ["if"])
    page = failed_page(link, 30, measure)
    frame = ifphy.replay(link, identifier_on(page))
    assert frame.drawn.effective.estimate is not None
    true_rate = link.rate + link.margin("if", frame.drawn, False).item()
    assert f"formula</dt><dd>{true_rate:.2f}" in page.split("<section")[2]


@pytest.mark.slow
def test_a_shaped_code_has_no_limit_of_equally_likely_points(measure):
    link = ifphy.Link(multilevel(200, levels=3, rate=1.5, shaping=4), Rayleigh(2, 2), ["if"])
    page = failed_page(link, 15, measure)
    assert "no formula" in page and "The frame failed. The reason is " in page


@pytest.mark.slow
def test_a_picked_frame_converges_and_the_page_says_why_it_passed(root_code, two_blocks):
    link = ifphy.Link(root_code, two_blocks, ["gm-mmse", "gm-if"])
    for seed in range(1, 9):
        page = ifphy.explain(link, 15, seed=seed)
        assert "Every word met its checks" in page and "was given up" not in page


def test_a_word_whose_only_errors_lie_in_its_parity_is_no_failure(root_code):
    """Nothing is heard of the second block, which costs a root code only parity bits."""
    link = ifphy.Link(root_code, Fixed([[[1.0]], [[0.01]]]), ["if"])
    page = ifphy.explain(link, frame="0:20:0:0")
    assert "All messages arrived" in page and "was given up" not in page
    assert "errors only in its parity" in page and "only the message counts" in page
    assert re.search(r"they do no harm. The decoder left \d\d bits of 208 wrong, 0 in the", page)


def test_every_step_shows_the_level_that_fails(measure):
    link = ifphy.Link(multilevel(200, rates=[0.1, 0.99]), AWGN(), ["if"])
    page = failed_page(link, 8, measure)
    assert "Level 1 is the first that fails" in page and "to fail is stream 1, level 1." in page
    assert ">stream 1, level 0</text>" not in page and ">stream 1, level 1</text>" in page


def test_the_page_names_its_code_and_receiver_and_asks_if_they_are_open():
    channel = Rayleigh(2, 2)
    links = {
        "IF": ifphy.Link(ldpc(48), channel, ["mmse", "if"]),
        "BICM": ifphy.BicmLink(ldpc(48), channel, ["mmse", "pic"], bits=1),
    }
    with pytest.raises(ifphy.InputError, match=r'whose this is.*"IF: if", "BICM: mmse"'):
        ifphy.explain(links, frame="0:5:0:0")
    with pytest.raises(ifphy.InputError, match='"IF: mmse" or "BICM: mmse"'):
        ifphy.explain(links, frame="0:5:0:0", receiver="mmse")
    page = ifphy.explain(links, frame="0:5:0:0", receiver="pic")
    assert "<h1>One frame through BICM: pic at 5 dB" in page and "code named BICM" in page


def test_a_frame_that_only_another_receiver_loses_points_to_that(measure):
    link = ifphy.Link(ldpc(96), Fixed([[1, 1], [1, 1.3]]), ["zf", "if"])
    assert "It is lost by zf; choose with --receiver." in ifphy.explain(link, frame="0:12:0:0")


def test_a_users_page_is_about_that_users_word():
    link = ifphy.Link([ldpc(96), ldpc(96, 40)], Fixed(np.diag([0.1, 3.0])), ["mmse"])
    weak, strong = (
        ifphy.explain(link, frame="0:5:0:0", receiver=f"mmse, user {x}") for x in (1, 2)
    )
    assert "The LLRs of stream 1 carry only" in weak
    assert "This user's message arrived." in strong and "Every word met its checks" in strong
    assert "outage" not in strong and "needs</dt><dd>0.42 bits" in strong
    both = ifphy.explain(link, frame="0:-20:0:0", receiver="mmse, user 2")
    assert "The first word to fail is stream 2" in both


def test_a_word_that_ordered_statistics_rescue_has_no_errors_in_its_parity():
    link = ifphy.Link(ldpc(48), AWGN(), ["mmse"], decoder=BeliefPropagation(iterations=1, osd=2))
    frames = [f"0:2:0:{index}" for index in range(12)]
    traces = {x: Trace(link, "mmse", ifphy.replay(link, x)) for x in frames}
    page = ifphy.explain(
        link, frame=next(x for x, y in traces.items() if y.correct and not y.converged)
    )
    assert "ordered statistics, is right" in page and "parity" not in page


@pytest.mark.slow
@pytest.mark.parametrize("mend", ["bits in the converters", "fronthaul"])
def test_coarse_quantisers_are_blamed_where_no_snr_would_help(mend):
    code, channel = ldpc(96, 80, p=5), Fixed([[1.0, 0.5], [0.2, 1.0]])
    link = ifphy.Link(code, channel, ["if"], front_end=ifphy.phy.Adc(bits=1))
    if mend == "fronthaul":
        link = ifphy.RelayLink(code, channel, ["compress"], relays={"fronthaul": 1})
    page = ifphy.explain(link, frame="0:40:0:0")
    assert "The reason is the quantisers." in page and f"More {mend} would help" in page


def test_a_receiver_of_ones_own_may_name_its_scheme_in_words():
    class Own(ifphy.receivers.Receiver):
        label, scheme = "own", "gm-if"

        def receive(self, *given):
            return ifphy.receivers.from_scheme("if").receive(*given)

    assert "through own" in ifphy.explain(
        ifphy.Link(ldpc(48), AWGN(), [Own(), "zf"]), frame="0:9:0:0"
    )


@pytest.mark.parametrize(
    "wrong",
    [{"snr_db": [9, 10]}, {"snr_db": "10"}, {"frame": 3}, {"receiver": ["if"]}, {"sampling": "x"}],
)
def test_a_wrong_argument_is_named(wrong):
    with pytest.raises(ifphy.InputError, match=next(iter(wrong))):
        ifphy.explain(ifphy.Link(ldpc(48), AWGN()), **{"snr_db": 9} | wrong)

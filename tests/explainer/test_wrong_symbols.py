"""The page's account of a failed word."""

import re

import numpy as np
import pytest

import ifphy
from ifphy.channels import AWGN, Rayleigh
from ifphy.codes import BeliefPropagation, ldpc, multilevel
from ifphy.explainer.rows import Rows
from ifphy.explainer.stages import wrong_symbols
from ifphy.explainer.trace import Trace
from ifphy.montecarlo.sampling import frame_identifier


def traces(link, snr_db, count):
    for index in range(count):
        frames = ifphy.replay(link, frame_identifier(0, snr_db, 0, index))
        yield Trace(link, link.labels[0], frames)


def account(trace):
    return "".join(section.html for section in wrong_symbols.sections(trace.rounds[0]))


def first_failed(link, snr_db):
    return next(trace for trace in traces(link, snr_db, 32) if not trace.correct)


def test_the_page_names_the_wrong_bits_and_the_unsatisfied_checks(measure):
    code = ldpc(48, 24, column_weight=3)
    link = ifphy.Link(code, AWGN(), ["mmse"])
    identifier = measure(link, 3, 200)["mmse"].failures.split()[0]
    trace = Trace(link, "mmse", ifphy.replay(link, identifier))
    decided = BeliefPropagation().decode(code, trace.rounds[0].words[0].llr).symbols
    wrong = np.flatnonzero(decided != code.encode(trace.frames.messages[0, 0]))
    unsatisfied = np.flatnonzero(code.h @ decided % 2)
    page = ifphy.explain(link, frame=identifier)
    assert f"(a, b) = ({len(wrong)}, {len(unsatisfied)})" in page
    assert f"Columns of the parity-check matrix, from 0: {', '.join(map(str, wrong))}." in page
    picture = page.split("The wrong bits")[1].split("</svg>")[0]
    assert set(map(str, wrong)) == set(re.findall(r">(\d+)</text>", picture))


def test_hundreds_of_wrong_bits_are_counted_and_not_drawn_one_by_one():
    link = ifphy.Link(ldpc(1600, 800, column_weight=3), AWGN(), ["mmse"])
    text = account(first_failed(link, -1))
    assert int(re.search(r"\(a, b\) = \((\d+)", text)[1]) > 200
    assert "too many to draw" in text and text.count("<svg") == 3 and len(text) < 100_000


def test_a_wrong_codeword_is_called_one():
    link = ifphy.Link(ldpc(24, 12), AWGN(), ["mmse"], decoder=BeliefPropagation(osd=1))
    assert "another codeword" in account(first_failed(link, 0))


@pytest.mark.parametrize(
    ("code", "channel", "receiver", "snr_db"),
    [
        (lambda: ldpc(40, 20).modified(puncture=[0, 1], shorten=[2, 3]), AWGN(), "mmse", 2),
        (lambda: ldpc(40, 20, p=5), Rayleigh(1, 1), "if", 14),
        (lambda: multilevel(40, rates=[0, 0.3, 1]), Rayleigh(1, 1, complex=True), "sic", 18),
        (lambda: multilevel(40, rates=[0.3, 1]), Rayleigh(2, 2), "sif", 16),
        (lambda: ifphy.codes.uncoded(8), Rayleigh(2, 2), "if", 14),
    ],
    ids=["punctured", "mod 5", "by stream", "by level", "uncoded"],
)
def test_a_word_is_blamed_exactly_when_the_frame_fails(code, channel, receiver, snr_db):
    link = ifphy.Link(code(), channel, [receiver], decoder=BeliefPropagation(iterations=5))
    seen = list(traces(link, snr_db, 12))
    assert {trace.correct for trace in seen} == {True, False}
    assert all((trace.rounds[0].first_wrong_word() is None) == trace.correct for trace in seen)
    assert "(a, b)" in account(next(x for x in seen if not x.correct))
    assert account(next(x for x in seen if x.correct and x.converged)) == ""


@pytest.mark.parametrize(
    ("options", "snr_db"),
    [({"rates": [0.9, 1]}, 13), ({"rates": [0, 0.2, 0.5], "shaping": 4}, 7)],
    ids=["a level with its own decoder", "the shaping level"],
)
def test_the_failing_level_is_found(options, snr_db, rng):
    link = ifphy.Link(multilevel(200, **options), AWGN(), ["if"])
    traces = [Trace(link, "if", link.transmit(snr_db, 1, rng)) for _ in range(12)]
    names = [getattr(trace.rounds[0].first_wrong_word(), "name", None) for trace in traces]
    assert [name is None for name in names] == [trace.correct for trace in traces]
    assert f"stream 1, level {2 if 'shaping' in options else 0}" in names
    q, rows = link.code.alphabet, Rows.of(traces[0].rounds[0])
    assert np.std((rows.samples - rows.combinations + q / 2) % q) < 0.8
    assert "<svg" in ifphy.explain(link, snr_db)

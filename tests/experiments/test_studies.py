"""The verdict on every claim of the papers, and that a broken simulator would get other ones."""

import json
import warnings
from importlib import import_module

import numpy as np
import pytest

from ifphy.channels import realization
from ifphy.cli.papers import _STUDIES
from ifphy.experiments.studies import conformance, contest, relays, slot
from ifphy.phy import rotations
from ifphy.theory import rates

pytestmark = pytest.mark.slow

MISPRINTS = {
    "zhan_6": ["they are (1, 7) and (2, 13) at 40 dB, as printed"],
    "venturelli_2": ["eq. 89 restates eq. 88"],
}


def claims(study, effort):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        figures = list(import_module(f"ifphy.experiments.studies.{study}").run(effort))
    assert {figure.name.rstrip("ab") for figure in figures} == set(_STUDIES[study])
    assert all(figure.claims for figure in figures)
    return [claim for figure in figures for claim in figure.claims]


def differing(study, effort):
    return [claim.text for claim in claims(study, effort) if claim.verdict != "agrees"]


@pytest.mark.parametrize("study", _STUDIES)
def test_a_quick_run_agrees_with_the_paper_except_on_its_misprints(study):
    found = claims(study, 0.1)
    assert np.isfinite([(claim.low, claim.high) for claim in found]).all()
    others = {claim.text: claim.verdict for claim in found if claim.verdict != "agrees"}
    assert others == dict.fromkeys(MISPRINTS.get(study, ()), "DIFFERS"), list(map(str, found))


def test_the_contest_ranks_by_snr_and_finds_the_best_rate(tmp_path):
    entrants = {name: contest.ENTRANTS[name] for name in ("IF", "SIC")}
    cost = contest.cost_figure("static", entrants, 0.1)
    (if_time, if_snr), (sic_time, sic_snr) = (np.ravel(cost.curves[name]) for name in entrants)
    # Those of multilevel_qam.toml; 15 errors place a curve of slope 4 or 1.3 so well.
    assert if_snr == pytest.approx(18.6, abs=0.8) and sic_snr == pytest.approx(24.9, abs=2.5)
    assert if_time > 0 and sic_time > 0 and cost.claims[0].verdict == "agrees"
    assert cost.table.index("IF") < cost.table.index("SIC")
    cost.save(tmp_path)

    channel = contest.SCENES["static"][1]
    low, high = contest.best_goodputs(entrants["IF"], channel, [12, 19], 0.5)
    assert 8 < low <= 12 and 16 < high <= 20  # 1.5 and 2.5 bits on 8 dimensions, less the errors


def test_the_conformance_cases_are_the_published_ones(outside):
    cases = json.loads((outside / "reference" / "nr.json").read_text())["conformance"]["cases"]
    keys = (
        "frc",
        "mapping",
        "scs_khz",
        "prb",
        "layers",
        "mcs",
        "channel",
        "doppler",
        "rx",
        "snr_db",
    )
    ours = [
        (*x[:6], f"TDL{x.model}", x.doppler, *y)
        for x in conformance.CASES
        for y in x.limits.items()
    ]
    assert sorted(ours) == sorted(tuple(case[key] for key in keys) for case in cases)


@pytest.mark.parametrize("number", [1, 7, 8])
def test_a_conformance_limit_is_met_with_the_margin_of_ideal_hardware(number):
    assert 1.5 < conformance.margin(conformance.CASES[number], 4, "lmmse", 0.1) < 5.5


def test_in_the_slot_study_cancellation_gains_and_the_outer_loop_holds(monkeypatch, tmp_path):
    monkeypatch.setattr(slot, "ENTRANTS", {x: slot.ENTRANTS[x] for x in ("5G LMMSE", "SIF")})
    figure = slot.goodput_figure("walking", 0.3)
    (_, linear), (_, successive) = figure.curves.values()
    assert linear[0] < linear[1] < linear[2] < successive[2]
    assert figure.claims[0].verdict == "agrees"
    figure.save(tmp_path)
    flat, selective = (slot.gain_by_outage(*x, 2, 0.5) for x in (("A30", 2), ("C300", 24)))
    assert 1.8 < flat < 3.4 and -0.2 < selective < 0.7


def test_computing_wins_on_a_thin_fronthaul_and_compressing_on_an_ample_one(monkeypatch, tmp_path):
    kept = ("compute, coordinated", "compress, sif")
    monkeypatch.setattr(relays, "SCHEMES", {x: relays.SCHEMES[x] for x in (*kept, "decode")})
    figure = relays.figure("test", "", "bits", {x: (x, 25) for x in (1, 4)}, 0.25)
    computing, compressing, decoding, _, cut_set = (y for _, y in figure.curves.values())
    assert (
        compressing[0] < computing[0] < cut_set[0] and decoding[1] < computing[1] < compressing[1]
    )
    assert figure.claims[0].verdict == "agrees"
    figure.save(tmp_path)


def test_weak_noise_in_the_frames_alone_is_noticed(monkeypatch):
    noise = realization.white_noise
    monkeypatch.setattr(realization, "white_noise", lambda shape, v, rng: noise(shape, v / 10, rng))
    monkeypatch.setattr("ifphy.montecarlo.local_workers._START_SECONDS", np.inf)
    assert len(differing("venturelli_6_7", 0.03)) >= 4


def test_weak_noise_in_frames_and_outage_alike_is_noticed(monkeypatch):
    monkeypatch.setattr(realization.checks, "decibels", lambda name, x: 10 ** (x / 10 + 0.2))
    monkeypatch.setattr("ifphy.montecarlo.local_workers._START_SECONDS", np.inf)
    assert sum("SNR axis" in text for text in differing("venturelli_6_7", 0.03)) == 2


def test_a_doubled_if_rate_is_noticed(monkeypatch):
    margin = rates.margin
    monkeypatch.setattr(
        rates, "margin", lambda s, *x, **y: margin(s, *x, **y) * (2 if s.name == "if" else 1)
    )
    monkeypatch.setattr("ifphy.montecarlo.local_workers._START_SECONDS", np.inf)
    assert differing("zhan_7_8_14", 0.03).count("IF nearly matches ML") == 2


def test_sakzads_matrix_as_printed_is_noticed(monkeypatch):
    monkeypatch.setitem(rotations._SAKZAD, 4, np.transpose(rotations._SAKZAD[4]))
    assert "the rotation has the product distance 0.0371" in differing("sakzad_2_3", 0.004)

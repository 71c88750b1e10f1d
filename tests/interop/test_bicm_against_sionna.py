"""Gray BICM against the installed Sionna's blocks, and against its published error rates."""

import importlib.util
import json
import math

import numpy as np
import pytest

import ifphy
from ifphy import channels, codes, interop
from ifphy.channels import Realization, real_equivalent
from ifphy.channels.noise import gaussian
from ifphy.interop import backend
from ifphy.phy.bicm import Bicm, gray_modulate
from ifphy.phy.layouts import GrayLayout, GrayWord
from ifphy.receivers.bicm.detector import observed
from ifphy.receivers.bicm.linear import Lmmse
from ifphy.receivers.bicm.nonlinear import Exhaustive, ExpectationPropagation, KBest, MmsePic

pytestmark = [
    pytest.mark.skipif(not importlib.util.find_spec("sionna"), reason="needs the sionna extra"),
    pytest.mark.xdist_group("sionna"),
]
USES = 40
SIONNA_EP = {"iterations": 10, "damping": 0.9, "caution": 0, "clip": math.inf}


def both_llrs(ours, theirs, bicm, tx, snr_db, rng, with_prior=False):
    """Each in Sionna's shape (uses, tx, bits of a symbol) and sign."""
    h, noise = gaussian((4, tx), True, rng), 10 ** (-snr_db / 10)
    channel = Realization(real_equivalent(h)[None, None], noise, complex=True)
    sent = rng.integers(2, size=(1, 2 * tx, bicm.bits, USES))
    seen = observed(channel.propagate(gray_modulate(sent), rng), channel, bicm)
    y = (seen.y[0, :4] + 1j * seen.y[0, 4:]).T / math.sqrt(2)
    inputs = [y, np.tile(h, (USES, 1, 1)), np.tile(noise * np.eye(4, dtype=complex), (USES, 1, 1))]

    def as_theirs(llrs):
        return -llrs.reshape(2, tx, bicm.bits, USES).transpose(3, 1, 2, 0).reshape(USES, tx, -1)

    prior = None
    if with_prior:  # Sionna pools the variances of the two axes, so these differ only in sign
        prior = np.tile(2 * rng.standard_normal((1, tx, bicm.bits, USES)), (1, 2, 1, 1))
        prior[:, :, 0] *= rng.choice([-1, 1], (1, 2 * tx, USES))
        inputs.append(as_theirs(prior))
    found = as_theirs(ours.llrs(seen, bicm, prior)), backend.call(theirs, *inputs, double=True)
    return [llrs.clip(-30, 30) for llrs in found]


@pytest.mark.parametrize("bits", range(1, 6))
def test_symbols_are_those_of_the_standard_with_its_interleaver(bits, rng):
    k, n = 100, 240
    messages, code = rng.integers(2, size=(3, 1, k)), interop.nr_ldpc(n, k)
    layout = GrayLayout(Bicm(bits, interleaver="5g"), [GrayWord(code, bits)], 2, 2, 1)
    x = gray_modulate(layout.to_labels(code.encode(messages)))
    encoder = backend.sionna("fec.ldpc").LDPC5GEncoder(k, n, num_bits_per_symbol=2 * bits)
    mapper = backend.sionna("mapping").Mapper("qam", 2 * bits)
    expected = backend.call(mapper, backend.call(encoder, messages[:, 0]))
    np.testing.assert_allclose((x[:, 0] + 1j * x[:, 1]) / math.sqrt(2), expected, atol=1e-5)


@pytest.mark.parametrize(("demapping", "method"), [("exact", "app"), ("max-log", "maxlog")])
@pytest.mark.parametrize("bits", [1, 3, 5])
def test_lmmse_and_pic_llrs_agree(demapping, method, bits, rng):
    mimo, bicm = backend.sionna("mimo"), Bicm(bits, demapping=demapping)
    linear = mimo.LinearDetector("lmmse", "bit", method, "qam", 2 * bits, precision="double")
    pic = mimo.MMSEPICDetector("bit", method, 1, "qam", 2 * bits, precision="double")
    for ours, theirs, with_prior in ((Lmmse(), linear, False), (MmsePic(), pic, True)):
        found = both_llrs(ours, theirs, bicm, 4, 4 * bits, rng, with_prior)
        np.testing.assert_allclose(*found, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("bits", [2, 3])
def test_ep_llrs_agree_under_its_settings(bits, rng):
    theirs = backend.sionna("mimo").EPDetector("bit", 2 * bits, precision="double")
    theirs._es.fill_(0.5)  # it starts from the points' sample variance, which exceeds their power
    bicm, ours = Bicm(bits, demapping="max-log"), ExpectationPropagation(**SIONNA_EP)
    errors = np.abs(np.subtract(*both_llrs(ours, theirs, bicm, 4, 4 * bits, rng)))
    assert np.quantile(errors, 0.95) < 0.01  # the two bound a vanishing variance differently


def test_tree_search_llrs_agree(rng):
    mimo = backend.sionna("mimo")
    exact = mimo.MaximumLikelihoodDetector("bit", "app", 2, "qam", 4, precision="double")
    found = both_llrs(Exhaustive(), exact, Bicm(2), 2, 5, rng)
    np.testing.assert_allclose(*found, rtol=2e-3, atol=2e-3)
    # Short lists hold other candidates, so only the nearest rivals are the same.
    kbest = mimo.KBestDetector("bit", 4, 256, "qam", 4, precision="double")
    ours = KBest(list_size=256, clip=math.inf)
    found = both_llrs(ours, kbest, Bicm(2, demapping="max-log"), 4, 12, rng)
    assert np.mean(np.abs(np.subtract(*np.clip(found, -3, 3))) < 0.01) > 0.97


class NormalisedColumns(channels.Channel):
    tx, rx, complex = 4, 16, True

    def draw(self, frames, rng):
        h = gaussian((frames, 1, 16, 4), True, rng)
        return 4 * h / np.linalg.norm(h, axis=2, keepdims=True)


def sionnas_link(receiver):
    return ifphy.BicmLink(
        interop.nr_ldpc(2304, 1152),
        NormalisedColumns(),
        [receiver],
        bits=2,
        interleaver="5g",
        demapping="max-log",
        decoder=codes.BeliefPropagation("min-sum", "flooding", 12),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("curve", "receiver", "points"),
    [
        ("lmmse", {"scheme": "mmse"}, (-7, -6)),
        ("ep", {"scheme": "ep", **SIONNA_EP}, (-7, -6)),
        ("idd3", {"scheme": "pic", "passes": 3, "feedback": 1}, (-8, -7)),
    ],
)
def test_published_curves_are_met_within_a_fifth_of_a_decibel(curve, receiver, points, outside):
    published = json.loads((outside / "reference" / "published.json").read_text())
    rates = {row[0]: row[1] for row in published["sionna_iterative_detection"]["curves"][curve]}
    link = sionnas_link(receiver)
    for ebn0_db in points:
        around = [ebn0_db - 0.2, ebn0_db + 0.2]
        results = ifphy.simulate(link, ebn0_db=around, errors=300, outage=None, workers=1)
        depths = -np.log([point.word_error_rate for point in results])
        offset = np.interp(-math.log(rates[ebn0_db]), depths, [-0.2, 0.2])
        print(f"{curve} at {ebn0_db} dB: ifphy needs {offset:+.2f} dB")
        assert abs(offset) < 0.2


@pytest.mark.slow
def test_two_passes_of_pic_lose_as_many_words_as_in_sionna_1_2(measure):
    """Its tutorial prints 0.514 here, 0.2 dB better, but gives 0.688 ± 0.014 when it is run."""
    link = sionnas_link({"scheme": "pic", "passes": 2, "feedback": 1})
    point = measure(link, -8 + 10 * math.log10(2), 1024)["pic"]
    assert point.word_error_rate == pytest.approx(0.688, abs=2.6 * math.hypot(0.014, 0.009))


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "reference"), [("mmse", 0.41), ("pic", 0.043), ("ep", 0.029)])
def test_the_tuned_detectors_match_or_beat_an_independent_trial(scheme, reference, measure):
    """At 19 dB on 4×4 64-QAM, over 1,500 frames or more."""
    receiver = {"scheme": scheme, "passes": 1 if scheme == "mmse" else 8}
    channel, decoder = channels.Rayleigh(4, 4, complex=True), codes.BeliefPropagation(iterations=25)
    link = ifphy.BicmLink(interop.nr_ldpc(6000, 4000), channel, [receiver], bits=3, decoder=decoder)
    point = measure(link, 19, 4096)[scheme]
    spread = 2.6 * math.sqrt(reference * (1 - reference) * (1 / 1500 + 1 / 4096))
    low, high = (reference - spread, reference + spread) if scheme == "mmse" else (0.01, reference)
    assert low < point.fer < high

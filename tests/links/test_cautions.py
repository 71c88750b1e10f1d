"""A setting that has no effect, or looks like being in another unit, gets a warning."""

import warnings

import numpy as np
import pytest

import ifphy
from ifphy import BicmLink, Downlink, Link, channels, codes, phy
from ifphy.channels import Multipath, Rayleigh

CODE, UNCODED, ROOT = codes.ldpc(48), codes.uncoded(4), codes.root_ldpc(48)
STATIC, QAM, FADING = Rayleigh(2, 2), Rayleigh(2, 2, complex=True), Rayleigh(2, 2, 2)
JAMMED = Rayleigh(2, 3, interference=channels.Interference(inr_db=10))
ONCE = [{"scheme": "gm-if", "log_plus": "once"}]


def fixed_point(arithmetic="int8", **options):
    return codes.BeliefPropagation("min-sum", arithmetic=arithmetic, **options)


def tdl(**options):
    return Link(UNCODED, channels.TDL(**options))


def bicm(receiver="mmse", channel=QAM, code=CODE, **options):
    return BicmLink(code, channel, [receiver], **{"bits": 2} | options)


def said(build, value):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        built = build(value)
        found = built.cautions() if isinstance(built, Link | BicmLink | Downlink) else []
    return " ".join([*(str(x.message) for x in caught if x.category is UserWarning), *found])


@pytest.mark.parametrize(
    ("build", "sound", "doubtful", "words"),
    [
        (lambda x: Multipath(2, 2, x, taps=16), 16, 1, "flat"),
        (lambda x: Multipath(2, 2, x, taps=16), 32, 8, "look like 8"),
        (lambda x: Multipath(blocks=4, taps=x, decay_db=3), 2, 1, "decay_db has no effect"),
        (lambda x: Multipath(blocks=4, profile_db=x), [0, -3], [1, 0.5, 0], "is in dB"),
        (lambda x: Rayleigh(2, 2, gains_db=x), [0, 1], [1, 0.5], "is in dB"),
        (lambda x: fixed_point("float32", offset=x), 0.3, 4, "is an LLR"),
        (lambda x: Rayleigh(x, 2, tx_correlation=0.5), 2, 1, "tx_correlation has no effect"),
        (lambda x: Rayleigh(2, x, rx_correlation=0.5), 2, 1, "rx_correlation has no effect"),
        (lambda x: channels.Rician(k_factor=x, line_of_sight=[[1]]), 1, 0, "line_of_sight"),
        (lambda x: Rayleigh(pilots=x, estimator="ls"), 1, 0, "estimator has no effect"),
        (lambda x: Rayleigh(estimation_error=x), 0.1, 10, "is a variance"),
        (lambda x: channels.Fixed([[x]], estimation_error=10), 100, 1, "is a variance"),
        (lambda x: phy.XCode(2, angle=x), 26.6, 0.464, "in degrees"),
        (lambda x: fixed_point(offset=x), 0.5, 0.1, "rounds offset = 0.1 to 0"),
        (lambda x: fixed_point("int16", offset=x), 0.1, 16, "write 0.25"),
        (lambda x: fixed_point(scale=x), 0.8, 0.995, "rounds scale"),
        (lambda x: tdl(blocks=4, subcarrier_spacing=x), 15e3, 30, "hertz"),
        (lambda x: tdl(blocks=4, delay_spread=x), 3e-7, 3e-4, "seconds"),
        (lambda x: tdl(blocks=x, delay_spread=1e-7), 2, 1, "delay_spread has no effect"),
        (lambda x: tdl(blocks=2, delay_spread=x, subcarriers=24), 1e-7, 0, "subcarriers has"),
        (lambda x: tdl(carrier_frequency=x), 3.5e9, 28e9, "carrier_frequency has no"),
        (lambda x: tdl(doppler=x), 0, 100, "doppler has no effect"),
        (lambda x: tdl(blocks=2, model=x, delay_spread=1e-7), "A", "A30", "delays are fixed"),
        (lambda x: Link(CODE, STATIC, harq={"rounds": 2, "delay": x}), 8, 4, "delay has no"),
        (lambda x: Link(x, STATIC, harq={"rounds": 2}), CODE, UNCODED, "none is repeated"),
        (lambda x: Link(CODE, STATIC, precoder=phy.XCode(x)), 2, 4, "make them equal"),
        (lambda x: Link(CODE, Rayleigh(2, x), precoder=phy.YCode(2)), 2, 1, "one mode"),
        (lambda x: Link(CODE, Rayleigh(x), precoder=phy.SvdRotation()), 2, 1, "one antenna"),
        (lambda x: Link(CODE, Rayleigh(x), precoder=phy.RandomUnitary()), 2, 1, "one antenna"),
        (
            lambda x: Link(CODE, x, precoder=phy.Rotation(across="blocks")),
            channels.Fixed(np.ones((2, 1, 1))),
            STATIC,
            "one block",
        ),
        (lambda x: Link(x, STATIC, decoder=fixed_point()), CODE, UNCODED, "without a code"),
        (lambda x: Link(ROOT, FADING, decoder=fixed_point(x)), "int16", "int8", "diversity"),
        (lambda x: Link(ROOT, x, decoder=fixed_point()), STATIC, FADING, "diversity"),
        (lambda x: Downlink(ROOT, x, decoder=fixed_point()), STATIC, FADING, "diversity"),
        (lambda x: Link(ROOT, x, ONCE), FADING, STATIC, "log_plus has no effect"),
        (lambda x: Downlink(ROOT, x, ONCE), FADING, STATIC, "log_plus has no effect"),
        (lambda x: Link(CODE, x, ["nulling"]), JAMMED, STATIC, "without interference"),
        (lambda x: Link(x, STATIC, [{"scheme": "ml", "passes": 2}]), CODE, UNCODED, "passes has"),
        (lambda x: bicm({"scheme": "ep", "passes": x, "feedback": 0.5}), 2, 1, "feedback has"),
        (lambda x: bicm({"scheme": "ep", "iterations": x, "damping": 0.5}), 2, 1, "damping has"),
        (lambda x: bicm({"scheme": "kbest", "list_size": x, "clip": 1}), 16, 256, "clip has"),
        (lambda x: bicm({"scheme": "mmse", "passes": 2}, code=x), CODE, UNCODED, "passes has"),
        (lambda x: bicm(channel=Rayleigh(x, 2), span="frame"), 2, 1, "span has"),
        (lambda x: bicm(channel=Rayleigh(), bits=x, demapping="max-log"), 2, 1, "demapping has"),
    ],
)
def test_only_the_doubtful_setting_gets_a_warning(build, sound, doubtful, words):
    assert said(build, sound) == ""
    assert words in said(build, doubtful)


def test_a_field_that_is_set_later_gets_it_too_at_the_users_own_line():
    channel = Multipath(blocks=4)
    with pytest.warns(UserWarning, match="flat") as caught:
        channel.blocks = 1
    assert caught[0].filename == __file__


def test_runs_and_outage_studies_say_what_their_parts_do():
    options = {"workers": 1, "progress": False}
    with pytest.warns(UserWarning, match="log_plus has no effect"):
        ifphy.simulate(Link(CODE, STATIC, ONCE), 10, frames=1, outage=None, **options)
    with pytest.warns(UserWarning, match="log_plus has no effect"):
        ifphy.outage(STATIC, ONCE, 10, draws=1000, **options)
    with pytest.warns(UserWarning, match="dither has no effect"):
        ifphy.outage(STATIC, ["if"], 10, draws=1000, dither="continuous", **options)


def test_an_interleaver_on_one_block_gets_one(tmp_path):
    path = tmp_path / "experiment.toml"
    path.write_text(
        'snr_db = 5\nreceivers = ["if"]\nchannel = { kind = "awgn" }\n'
        'code = { kind = "ldpc", n = 48, interleaver = "random" }'
    )
    with pytest.warns(UserWarning, match="interleaver has no effect"):
        ifphy.Experiment(path)


def test_int16_keeps_the_diversity_that_int8_loses(measure):
    gains = 10 ** (np.array([-10, 40, -10, 40, 40, -10]) / 20)
    code, channel = codes.root_ldpc(360, k=180, blocks=6), channels.Fixed(gains.reshape(6, 1, 1))
    narrow, wide = (
        measure(Link(code, channel, decoder=fixed_point(x, scale=0.75)), 0, 2000)["if"].frame_errors
        for x in ("int8", "int16")
    )
    assert narrow > 8 and wide == 0

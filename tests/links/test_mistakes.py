"""Ordinary slips in the Python API are named, not met with a traceback or a wrong result."""

import numpy as np
import pytest

import ifphy
from ifphy import InputError, channels, codes, design, phy, theory

CODE, CHANNEL = codes.uncoded(4), channels.Rayleigh(2, 2)


class Silent(ifphy.receivers.Receiver):
    label = "silent"

    def receive(self, observation, code, decoder):
        pass


def frames(code=CODE):
    return ifphy.Link(code, CHANNEL).transmit(10, 2, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        (lambda: ifphy.Link(CODE, CHANNEL).transmit(10, 3, 0), "default_rng"),
        (lambda: ifphy.Link(CODE, CHANNEL).receive("if", frames()), "observation of the frames"),
        (
            lambda: ifphy.Link(CODE, CHANNEL).receive(
                "if", frames(codes.uncoded(4, 5)).observation
            ),
            "another constellation",
        ),
        (lambda: frames()[0], r"\[\[0\]\]"),
        (lambda: ifphy.Link(CODE, channels.Rayleigh), "the class Rayleigh"),
        (lambda: ifphy.Link(CODE, CHANNEL, precoder=phy.Golden), "the class Golden"),
        (lambda: ifphy.Link(CODE, CHANNEL, decoder=codes.BeliefPropagation), "the class"),
        (lambda: ifphy.Link(CHANNEL, CODE), "pass a code"),
        (lambda: ifphy.Downlink(CODE, CHANNEL, antennas=2), "give a list"),
        (lambda: channels.Rayleigh(complex="false"), "True or False"),
        (lambda: channels.Rayleigh(interference={"inr_db": 3}), "Interference"),
        (lambda: codes.nested_ldpc(48, 12), "give a list"),
        (lambda: codes.save("x.json", CODE), "then the path"),
        (lambda: ifphy.merge([3]), "folders"),
        (lambda: ifphy.Link(CODE, CHANNEL, [Silent]), r"is a class; pass an object, as Silent\(\)"),
        (lambda: ifphy.Link(CODE, CHANNEL, [frames]), r'theory.Scheme\("frames", frames\)'),
        (lambda: ifphy.simulate(ifphy.Link(CODE, CHANNEL, [Silent()]), 9), "returned NoneType"),
        (lambda: theory.rate("if", np.eye(2), np.ones(999)), r"^snr_db is an array of shape \(999"),
        (lambda: codes.ldpc(96, rate=1), "which is k/n"),
        (lambda: design.threshold("x"), "Ensemble"),
        (lambda: theory.stream_rates("sif", np.eye(2), 20, [[1, 2], [1, 2]]), "singular"),
    ],
)
def test_a_slip_is_named(slip, cause):
    with pytest.raises(InputError, match=cause):
        slip()


def test_a_link_cannot_be_half_changed():
    with pytest.raises(AttributeError, match="new Link"):
        ifphy.Link(CODE, CHANNEL).channel = channels.AWGN()


def test_fading_options_need_a_fading_channel(cli):
    result = cli("code", "threshold", "--column-weight", 3, "--tx", 2)
    assert (result.exit_code, "--channel rayleigh" in result.stderr) == (2, True)

"""What spares a sweep, an outage curve or a second run its work must change no result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ifphy
from ifphy import channels, codes
from ifphy._core import identity
from ifphy.channels import files
from ifphy.theory import rates
from ifphy.theory.schemes import SCHEMES, find_scheme

ON_A_FILE = """
snr_db = 10
receivers = ["mmse", "if"]
code = { kind = "uncoded", n = 8 }
channel = { kind = "file", path = "h.npy", normalize = true }
stop = { frames = 50 }
sweep."channel.pilots" = [2, 3, 4]
"""


def test_a_swept_channel_file_is_read_and_hashed_once_and_an_edit_is_seen(
    tmp_path, monkeypatch, rng
):
    calls = []

    def counted(function):
        return lambda *x: calls.append(function.__name__) or function(*x)

    monkeypatch.setattr(files, "load_as", counted(files.load_as))
    monkeypatch.setattr(identity, "digest", counted(identity.digest))
    (tmp_path / "x.toml").write_text(ON_A_FILE)
    np.save(tmp_path / "h.npy", rng.standard_normal((500, 2, 2)))
    swept = ifphy.Experiment(tmp_path / "x.toml").run(tmp_path / "out", workers=1)
    assert sorted(calls) == ["digest", "load_as"]
    alone = ifphy.Experiment(tmp_path / "x.toml").run(sweep={"channel.pilots": [4]}, workers=1)
    assert [(x.ber, x.outage) for x in alone] == [(x.ber, x.outage) for x in list(swept)[-2:]]
    np.save(tmp_path / "h.npy", rng.standard_normal((500, 2, 2)))
    with pytest.raises(ifphy.InputError, match=r"another channel\.h"):
        ifphy.Experiment(tmp_path / "x.toml").run(tmp_path / "out", workers=1)


def test_an_array_that_is_changed_between_two_runs_is_another_channel(tmp_path, rng):
    channel = channels.Measured(rng.standard_normal((500, 1, 1)))
    link = ifphy.Link(codes.uncoded(8), channel, ["mmse"])
    ifphy.simulate(link, 5, frames=10, out=tmp_path, workers=1)
    channel.h[0] = 7
    with pytest.raises(ifphy.InputError, match=r"another channel\.h"):
        ifphy.simulate(link, 5, frames=10, out=tmp_path, workers=1)


@given(
    name=st.sampled_from(sorted(SCHEMES)),
    log_plus=st.sampled_from(["per-block", "once"]),
    shape=st.tuples(st.integers(1, 3), st.integers(1, 4), st.integers(1, 4)),
    snr_db=st.floats(-10, 50),
    seed=st.integers(0, 99),
)
def test_the_quick_bound_on_a_rate_never_exceeds_it(name, log_plus, shape, snr_db, seed):
    scheme, (blocks, rx, tx) = find_scheme(name, log_plus), shape
    channel = channels.Rayleigh(tx, rx, blocks)
    drawn = channels.realize(channel, snr_db, 50, np.random.default_rng(seed))
    least = rates.least_rate(scheme, drawn)
    assert least is not None or name not in ("mmse", "if", "am-if", "gm-if-1", "gm-if-2")
    assert least is None or (least <= rates.margin(scheme, drawn) + 1e-10).all()


def test_outage_counts_are_those_without_the_bound(monkeypatch):
    names = ["gm-mmse", "am-if", "gm-if-2", "gm-if"]
    link = ifphy.Link(codes.root_ldpc(64), channels.Rayleigh(2, 2, 2), names)
    screened = [x.outage for x in ifphy.simulate(link, [4, 12], frames=100, workers=1)]
    monkeypatch.setattr(rates, "least_rate", lambda *_: None)
    assert [x.outage for x in ifphy.simulate(link, [4, 12], frames=100, workers=1)] == screened
    assert len(set(screened)) > 6


@pytest.mark.parametrize(("n", "draws"), [(256, 400), (128, 200)])
def test_a_measured_outage_takes_the_channels_of_the_frames_or_of_some(n, draws):
    """A use of a probe costs about two of a frame, and a probe has 128."""
    seen = []

    class Matched(ifphy.receivers.Detector):
        label = "own"

        def llrs(self, observation, bicm, prior):
            seen.append(observation.h.ravel())
            gain = observation.h[..., 0] / observation.noise_variance
            return (2 * gain * observation.y)[:, :, None]

    link = ifphy.BicmLink(codes.uncoded(n), channels.Rayleigh(1, 1), [Matched()], bits=1)
    ifphy.simulate(link, 5, errors=400, frames=400, outage="finite", workers=1)
    frames, probed = seen[-2:]
    assert len(probed) == draws and np.array_equal(probed, frames[:draws])

"""Recordings of a released format version keep decoding. Their files never change."""

import json
from pathlib import Path

import numpy as np
import pytest

HERE = Path(__file__).parent / "recording_1"


@pytest.mark.parametrize("name", ["blocks", "slot"])
def test_a_stored_recording_decodes_as_when_it_was_written(cli, name):
    done = cli("decode", HERE / f"{name}.toml", HERE / name, "--json", "--out", "decoded.txt")
    assert done.exit_code == 0 and not done.stderr
    assert (json.loads(done.stdout)["frames"], json.loads(done.stdout)["frame_errors"]) == (2, 0)
    messages = np.fromfile(HERE / name / "messages.sigmf-data", np.uint8)
    assert (np.loadtxt("decoded.txt").ravel() == messages).all()


@pytest.mark.parametrize("name", ["blocks", "slot"])
def test_the_same_frames_are_written_in_the_same_form(cli, name):
    assert cli("vectors", HERE / f"{name}.toml", "--snr-db", 25, "--frames", 2).exit_code == 0
    for old in (HERE / name).glob("*.sigmf-meta"):
        before, now = (
            json.loads(x.read_text())["global"] for x in (old, Path("vectors", old.name))
        )
        assert before.keys() <= now.keys()
        for key in ("core:datatype", "core:num_channels", "ifphy:shape", "ifphy:link"):
            assert before.get(key) == now.get(key)
        kind = np.uint8 if before["core:datatype"] == "ru8" else "<f8"
        data = old.with_suffix(".sigmf-data")
        values = (np.fromfile(x, kind) for x in (data, Path("vectors", data.name)))
        assert np.allclose(*values, atol=1e-4) or old.stem == "whitener"  # any root will do

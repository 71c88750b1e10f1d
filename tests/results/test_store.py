import errno
import json
import os
import signal
import socket
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest

import ifphy
from ifphy import InputError, channels, codes
from ifphy.results.store import open_store

EXPERIMENT = """
snr_db = [14, 18]
receivers = ["gm-if-2"]
code = { kind = "root-ldpc", n = 208 }
channel = { kind = "rayleigh", tx = 2, rx = 2, blocks = 2 }
stop = { errors = 12_000, frames = 1_000_000 }
"""


def counts(results):
    return [(p.receiver, p.snr_db, p.frames, p.frame_errors, p.status) for p in results]


class Counting:
    """Counts the frames that it is asked to decode."""

    def __init__(self):
        self._frames = 0

    def decode(self, code, llr, *, soft=True):
        self._frames += len(llr)
        return codes.BeliefPropagation().decode(code, llr, soft=soft)


@pytest.fixture
def link(root_code, two_blocks):
    return lambda *receivers, **options: ifphy.Link(
        root_code, two_blocks, receivers or ["gm-if-2"], **options
    )


def stored_frames(folder):
    path = folder / "counts.json"
    return (
        sum(count["whole"].get("frames", 0) for _, count in json.loads(path.read_text())["counts"])
        if path.exists()
        else 0
    )


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_after_ctrl_c_and_sigkill_the_run_ends_with_the_counts_of_an_unbroken_one(tmp_path):
    (tmp_path / "x.toml").write_text(EXPERIMENT)
    expected = ifphy.Experiment(tmp_path / "x.toml").run(workers=1)
    command = [sys.executable, "-m", "ifphy", "run", "x.toml", "--out", ".", "--workers", "2"]
    for stopper, status in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        before = stored_frames(tmp_path)
        with subprocess.Popen(
            command,
            cwd=tmp_path,
            stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            while stored_frames(tmp_path) == before and process.poll() is None:
                time.sleep(0.02)
            process.send_signal(stopper)
            assert b"Traceback" not in process.stderr.read()
        assert process.returncode == status
        assert (tmp_path / "results.csv").exists() and len(ifphy.Results.load(tmp_path)) == 2
        (tmp_path / "results.csv").unlink()
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert counts(ifphy.Results.load(tmp_path)) == counts(expected)


@pytest.mark.slow
def test_worker_processes_give_the_counts_of_threads(tmp_path):
    script = """
import os, ifphy
from ifphy.montecarlo import local_workers

class Reporting:
    label = "if"
    def receive(self, *given):
        open(f"{os.getpid()}.pid", "w").close()
        if len(os.listdir()) < 2:
            __import__("time").sleep(0.1)  # give the other process time to start
        return ifphy.receivers.from_scheme("if").receive(*given)

local_workers._START_SECONDS = 0
link = ifphy.Link(ifphy.codes.ldpc(256), ifphy.channels.Rayleigh(2, 2), [Reporting()])
(two,), (one,) = (ifphy.simulate(link, 30, errors=1e6, frames=250_000, workers=n) for n in (2, 1))
assert (one.frame_errors, one.ber) == (two.frame_errors, two.ber)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert len(list(tmp_path.glob("*.pid"))) == 2


def test_a_full_disk_leaves_the_store_whole(link, tmp_path, monkeypatch):
    ifphy.simulate(link(), 16, frames=3000, out=tmp_path)
    saved = (tmp_path / "counts.json").read_bytes()

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space.*counts"):
        patch.setattr(os, "fsync", full)
        ifphy.simulate(link(), 16, out=tmp_path)
    assert (tmp_path / "counts.json").read_bytes() == saved
    assert counts(ifphy.simulate(link(), 16, out=tmp_path)) == counts(ifphy.simulate(link(), 16))


def test_higher_limits_and_new_points_and_receivers_reuse_what_is_there(link, tmp_path):
    decoder, size = Counting(), link().batch_frames
    for receivers, snr_db, frames, new_frames in (
        (["if"], [30], size + 5, size + 5),
        (["if"], [30], size + 5, 0),
        (["if"], [30], 3 * size, 2 * size),
        (["if"], [30, 32], 3 * size, 3 * size),
        (["if", "am-if"], [30], 3 * size, 3 * size),
    ):
        decoder._frames, options = 0, {"frames": frames, "workers": 1, "outage": None}
        resumed = ifphy.simulate(link(*receivers, decoder=decoder), snr_db, out=tmp_path, **options)
        assert decoder._frames == new_frames
        assert counts(resumed) == counts(ifphy.simulate(link(*receivers), snr_db, **options))


def test_changed_physics_is_refused_and_nothing_is_lost(link, tmp_path, root_code, two_blocks):
    ifphy.simulate(link(), 10, out=tmp_path)
    files = {path: path.read_bytes() for path in tmp_path.glob("[cr]*")}
    for changed, options, cause in (
        (ifphy.Link(codes.root_ldpc(208, seed=1), two_blocks, ["gm-if-2"]), {}, "another code"),
        (ifphy.Link(root_code, channels.Rayleigh(2, 3, 2), ["mmse"]), {}, "channel.rx"),
        (link(decoder=codes.BeliefPropagation(iterations=9)), {}, "decoder.iterations"),
        (link({"scheme": "gm-if-2", "llr": "nearest"}), {}, "receiver.llr"),
        ({"named": ifphy.Link(codes.ldpc(208), two_blocks)}, {}, "another code"),
        (link(), {"sampling": "rare-event"}, "sampling"),
        (link(), {"seed": 5}, "ifphy merge"),
    ):
        with pytest.raises(InputError, match=cause):
            ifphy.simulate(changed, 10, out=tmp_path, **options)
    assert files == {path: path.read_bytes() for path in files}


def test_a_folder_takes_one_run_at_a_time(link, tmp_path):
    with open_store(tmp_path), pytest.raises(InputError, match="another run"):
        ifphy.simulate(link(), 10, out=tmp_path)


@pytest.mark.parametrize(
    ("content", "cause"), [("{", "damaged"), ("[]", "damaged"), ('{"version": 7}', "upgrade")]
)
def test_a_store_that_cannot_be_read_is_left_alone(link, tmp_path, content, cause):
    (tmp_path / "counts.json").write_text(content)
    with pytest.raises(InputError, match=cause):
        ifphy.simulate(link(), 10, out=tmp_path)
    assert (tmp_path / "counts.json").read_text() == content


def test_merging_adds_seeds_and_never_counts_a_batch_twice(link, tmp_path):
    runs = {
        name: ifphy.simulate(link(), 20, seed=seed, frames=frames, out=tmp_path / name).points[0]
        for name, seed, frames in (("short", 1, 3000), ("long", 1, 7000), ("other", 2, 5000))
    }
    ifphy.merge([tmp_path / name for name in ("long", "other", "short", "long")], tmp_path / "sum")
    (total,) = ifphy.merge([tmp_path / "sum", tmp_path / "other"])
    assert (total.frames, total.frame_errors) == (
        12_000,
        runs["long"].frame_errors + runs["other"].frame_errors,
    )
    ifphy.simulate(link(dither="continuous"), 20, seed=3, frames=10, out=tmp_path / "alien")
    with pytest.raises(InputError, match="dither"):
        ifphy.merge([tmp_path / "sum", tmp_path / "alien"])


def test_a_merged_folder_can_be_resumed_and_keeps_one_kind_of_outage(link, tmp_path):
    ifphy.simulate(link(), 10, frames=100, out=tmp_path / "a")
    ifphy.simulate(link(), [10, 14], frames=100, seed=1, outage="finite", out=tmp_path / "b")
    merged = ifphy.merge([tmp_path / "b"], out=tmp_path / "a")
    assert [point.outage > 0 for point in merged] == [True, False]
    assert ifphy.simulate(link(), 10, frames=150, out=tmp_path / "a").points[0].frames == 250


def test_a_target_fer_hides_no_finished_point(link, tmp_path):
    first = ifphy.simulate(link(), [10, 14], frames=100, out=tmp_path)
    assert counts(ifphy.simulate(link(), [10, 14], frames=100, below=0.9, out=tmp_path)) == counts(
        first
    )


def shear(g, p, by=0):
    return np.tile([[1, by], [0, 1]], (len(g), 1, 1))


@pytest.mark.parametrize(
    "rule", [lambda by: partial(shear, by=by), lambda by: lambda g, p: shear(g, p, by)]
)
def test_rules_that_differ_in_a_captured_value_do_not_share_counts(link, tmp_path, rule):
    for _ in range(2):
        ifphy.simulate(link(ifphy.theory.Scheme("own", rule(0))), 10, frames=10, out=tmp_path)
    with pytest.raises(InputError, match=r"receiver\.scheme\.rule"):
        ifphy.simulate(link(ifphy.theory.Scheme("own", rule(1))), 10, frames=10, out=tmp_path)


def test_a_folder_without_its_table_opens_from_its_counts(link, tmp_path):
    results = ifphy.simulate(link(), 16, frames=100, out=tmp_path)
    (tmp_path / "results.csv").unlink()
    assert ifphy.Results.load(tmp_path).points == results.points


def test_the_table_keeps_up_with_the_counts_while_the_run_lasts(link, tmp_path, monkeypatch):
    class Peeking(Counting):
        def decode(self, *given, **options):
            seen.append(ifphy.Results.load(tmp_path / "results.csv").points[0].frames)
            return super().decode(*given, **options)

    seen = []
    monkeypatch.setattr("ifphy.results.store._SAVE_SECONDS", 0)
    ifphy.simulate(link(decoder=Peeking()), 30, frames=20_000, workers=1, out=tmp_path)
    assert seen[0] == 0 < seen[-1] < 20_000


@pytest.mark.skipif(os.name != "posix", reason="replaces flock")
@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_still_takes_one_run_at_a_time(
    link, tmp_path, monkeypatch, number
):
    def no_locks(*_):
        raise OSError(number, os.strerror(number))

    def run():
        return ifphy.simulate(link(), 10, frames=10, out=tmp_path).points[0].frames

    monkeypatch.setattr("fcntl.flock", no_locks)
    marker = tmp_path / ".lock.owner"
    with open_store(tmp_path), pytest.raises(InputError, match="another run"):
        run()
    assert run() == 10 and not marker.exists()

    with subprocess.Popen([sys.executable, "-c", ""]) as killed:
        killed.wait()
    marker.write_text(f"{killed.pid} {socket.gethostname()}")
    assert run() == 10
    marker.write_text(f"{killed.pid} another-node")
    with pytest.raises(InputError, match=r"delete \.lock\.owner"):
        run()
    os.utime(marker, (time.time() - 600,) * 2)
    assert run() == 10

"""Start-up, memory, long codes, and more workers. Needs a Unix system and the cluster extra."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cases import broadcast_code
from distributed import Client
from timing import example_link, frames_of, race, report

import ifphy
from ifphy import codes
from ifphy.montecarlo import cluster

EXAMPLE = Path(__file__).parents[1] / "examples" / "block_fading.toml"
FRAMES = "import timing; timing.frames_of(timing.example_link(), 17, {}, 2)[0]()"
ROUND_TRIP = """
import sys, numpy, ifphy
code = ifphy.codes.load(sys.argv[1])
rng = numpy.random.default_rng(0)
messages = rng.integers(2, size=(64, code.k))
y = 1 - 2.0 * code.encode(messages) + 0.8 * rng.standard_normal((64, code.n))
assert (ifphy.codes.BeliefPropagation().decode(code, 2 * y / 0.64).message == messages).all()
"""


def child(*arguments: object, **environment: str) -> tuple[float, float]:
    """Run Python anew; return its seconds and its peak memory in MB."""
    start, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, cwd=Path(__file__).parent, env=os.environ | environment
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def first_message(folder: Path) -> float:
    """The seconds until a run without compiled kernels says something."""
    command = [sys.executable, "-m", "ifphy", "run", EXAMPLE, "--out", folder / "unfinished"]
    start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": str(folder / "none")}
    with subprocess.Popen(command, stderr=subprocess.PIPE, env=environment) as process:
        process.stderr.readline()
        process.kill()
        return time.perf_counter() - start


def processes(folder: Path) -> None:
    report(
        "ifphy --help",
        f"{min(child('-m', 'ifphy', '--help')[0] for _ in range(3)):.2f} s",
        "< 0.5 s",
    )
    report("the first message of a first run", f"{first_message(folder):.2f} s", "< 1 s")
    child("-c", FRAMES.format(1), NUMBA_CACHE_DIR=str(folder))  # compiles
    few, many = (
        child("-c", FRAMES.format(batches), NUMBA_CACHE_DIR=str(folder))[1]
        for batches in (50, 2500)
    )
    report(
        "memory for 100,000 and for 5 million frames",
        f"{few:.0f} and {many:.0f} MB",
        "flat, < 500 MB",
    )
    codes.save(broadcast_code(), folder / "long.alist")
    seconds, memory = child("-c", ROUND_TRIP, folder / "long.alist")
    report(
        "n = 64,800: load, encode and decode 64 words",
        f"{seconds:.1f} s, {memory:.0f} MB",
        "< 1 GB",
    )


def coordinator() -> None:
    """What one task costs the process that holds both the scheduler and the runner."""
    link = example_link()
    cluster.ClusterWorkers.task_seconds, usual = (
        0,
        cluster.ClusterWorkers.task_seconds,
    )  # one batch a task, to have many
    with Client(
        n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"
    ) as client:
        for tasks in (20, 1000):
            start, frames = time.process_time(), tasks * link.batch_frames
            ifphy.simulate(
                link,
                17,
                errors=frames,
                frames=frames,
                outage=None,
                scheduler=client,
                progress=False,
            )
            cost = (time.process_time() - start) / tasks
    report(
        "Dask: coordinator's CPU per task", f"{cost * 1e3:.1f} ms, so {usual / cost:.0f} workers"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        processes(Path(folder))
    link = example_link()
    (frame,) = race(frames_of(link, 17), turns=3)
    for length in (10, 40):
        batches = round(length / frame / link.batch_frames)
        one, two = race(*(frames_of(link, 17, batches, workers) for workers in (1, 2)), turns=2)
        report(f"two workers / one, on {length} s of work", f"{one / two:.2f}×", "≥ 1.8×")
    coordinator()


if __name__ == "__main__":
    main()

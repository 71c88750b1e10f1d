"""Where users wait: first runs, single words, many blocks, long codes and large folders.

    python benchmarks/waits.py [part ...]

`first_runs` takes release 0.2.0 from the checkout's history, and needs a Unix system.
"""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from timing import frames_of, race, report, use_one_core

import ifphy
from ifphy import channels, codes, interop

CHECKOUT = Path(__file__).parents[1]
RELEASE = "a102dbf"
MANY_CURVES = """
snr_db = [4, 8, 12]
receivers = ["mmse", "zf", "if", "sif"]
code = { kind = "ldpc", n = 96 }
channel = { kind = "rayleigh", tx = 2, rx = 2 }
stop = { errors = 100, frames = 2000 }
sweep = { "decoder.iterations" = { start = 1, stop = 50 }, "channel.rx" = [2, 3, 4, 5, 6] }
"""


def commands(source: Path, folder: Path, *lines: str) -> tuple[float, float]:
    """Run ifphy from `source`, with the folder's kernels if any; return seconds and peak MB."""
    shutil.rmtree(folder / "results", ignore_errors=True)
    (folder / "experiment.toml").unlink(missing_ok=True)
    environment = os.environ | {"PYTHONPATH": str(source)}
    if (folder / "kernels").exists():
        environment["NUMBA_CACHE_DIR"] = str(folder / "kernels")
    start, peak = time.perf_counter(), 0
    for line in lines:
        command = [sys.executable, "-m", "ifphy", *line.split()]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        _, status, usage = os.wait4(
            subprocess.Popen(command, cwd=folder, env=environment, **quiet).pid, 0
        )
        if status:
            raise RuntimeError(f"{command} failed")
        peak = max(peak, usage.ru_maxrss)
    return time.perf_counter() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def first_runs(scratch: Path) -> None:
    archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", RELEASE, "ifphy"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch / "release")
    sources = {scratch / "new": CHECKOUT, scratch / "old": scratch / "release"}
    for folder, source in sources.items():
        (folder / "kernels").mkdir(parents=True)
        shutil.copy(CHECKOUT / "examples" / "block_fading.toml", folder)
        subprocess.run([sys.executable, "-m", "compileall", "-q", source / "ifphy"], check=True)

    def cold(source: Path, folder: Path, *lines: str) -> tuple[float, float]:
        shutil.rmtree(folder / "kernels")
        (folder / "kernels").mkdir()
        return commands(source, folder, *lines)

    for what, run, lines, target in (
        ("init and run, with no cached kernels", cold, ("init", "run experiment.toml"), "≤ 0.5×"),
        ("the same with cached kernels", commands, ("init", "run experiment.toml"), "≤ 0.35×"),
        ("the demo with cached kernels", commands, ("run block_fading.toml",), "≤ 0.6×"),
    ):
        runs = [[run(x, folder, *lines) for folder, x in sources.items()] for _ in range(3)]
        (new, memory), (old, old_memory) = np.min(runs, axis=0)
        figures = f"{new:.1f} and {old:.1f} s, {memory:.0f} and {old_memory:.0f} MB"
        report(f"{what} / 0.2.0", f"{new / old:.2f}× ({figures})", target)


def single_words(_: Path) -> None:
    rng = np.random.default_rng(0)
    decoder = codes.BeliefPropagation("min-sum", iterations=10, early_stop=False, arithmetic="int8")
    for n, k, target in ((2080, 1040, "≥ 0.25×"), (9600, 8448, "≥ 0.6×")):
        code = interop.nr_ldpc(n, k)
        sent = code.encode(rng.integers(2, size=(128, k)))
        llr = (8 * (1 - 2.0 * sent + 0.4 * rng.standard_normal(sent.shape))).astype(np.float32)
        decode = partial(decoder.decode, code, soft=False)
        batch, alone = race((partial(decode, llr), 128), (partial(list_of, decode, llr), 128))
        speeds = f"{k / alone / 1e6:.0f} and {k / batch / 1e6:.0f} Mb/s"
        report(f"5G ({n}, {k}), one word a call / 128", f"{batch / alone:.2f}× ({speeds})", target)


def list_of(function: object, items: np.ndarray) -> list[object]:
    return list(map(function, items))


def blocks_link(blocks: int) -> ifphy.BicmLink:
    channel = channels.Rayleigh(tx=2, rx=4, blocks=blocks, complex=True)
    return ifphy.BicmLink(interop.nr_ldpc(9216, 5912), channel, ["mmse"], bits=2)


def many_blocks(_: Path) -> None:
    few, many = race(*(frames_of(blocks_link(blocks), 10, 10) for blocks in (8, 576)), turns=7)
    speeds = f"{1 / many:,.0f} and {1 / few:,.0f} frames/s"
    report("a BICM frame on 576 blocks / on 8", f"{many / few:.2f}× ({speeds})", "≤ 1.5×")


def long_codes(_: Path) -> None:
    short, long = race(*((partial(codes.ldpc, n), 1) for n in (10_000, 100_000)), turns=1)
    report(
        "ldpc at n = 100,000 / 10,000",
        f"{long / short:.1f}× ({long:.1f} and {short:.1f} s)",
        "≤ 20×",
    )
    (quick,) = race((partial(codes.ldpc, 10_002), 1), turns=1)
    report(
        "  the same / 10,002, which is grown alike", f"{long / quick:.1f}× ({quick:.2f} s)", "≤ 20×"
    )


def channel_files(scratch: Path) -> None:
    np.save(
        scratch / "h.npy", np.random.default_rng(0).standard_normal((10**6, 2, 4)).view(complex)
    )
    link = """
        snr_db = 10
        receivers = ["mmse"]
        code = { kind = "ldpc", n = 96 }
        channel = { kind = "file", path = "h.npy", normalize = true }
        stop = { frames = 100 }
    """

    def run(key: str, last: int) -> None:
        (scratch / "file.toml").write_text(f'{link}sweep."{key}" = {list(range(2, last + 2))}')
        commands(CHECKOUT, scratch, "run file.toml --workers 1")

    for key in ("decoder.iterations", "channel.pilots"):
        one, forty = race(*((partial(run, key, last), 1) for last in (1, 40)), turns=2)
        times = f"{forty:.2f} and {one:.2f} s"
        report(f"40 values of {key} on a large file / one", f"{forty / one:.2f}× ({times})", "≤ 2×")


def finished_folders(scratch: Path) -> None:
    (scratch / "many.toml").write_text(MANY_CURVES)
    ifphy.Experiment(scratch / "many.toml").run(sweep={}, workers=1)
    command = [sys.executable, "-m", "ifphy", "run", "many.toml", "--workers", "1"]
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        subprocess.run(command, cwd=scratch, check=True, capture_output=True)
        seconds.append(time.perf_counter() - start)
    first, again = seconds[0], min(seconds[1:])
    times = f"{again:.1f} and {first:.0f} s"
    report(
        "ifphy run on 1,000 finished curves / on none", f"{again / first:.2f}× ({times})", "≤ 0.1×"
    )


def measured_outage(_: Path) -> None:
    channel = channels.Rayleigh(tx=4, rx=4, complex=True)
    for detector in ("ep", "kbest"):
        link = ifphy.BicmLink(interop.nr_ldpc(1200, 800), channel, [detector], bits=2)
        run = partial(ifphy.simulate, link, 17, errors=10**6, frames=1024, workers=1)
        frames, both = race(*((partial(run, outage=x), 1) for x in (None, "finite")), turns=2)
        report(
            f"the measured outage of {detector} / its frames", f"{both / frames - 1:.2f}×", "≤ 1×"
        )


PARTS = [
    first_runs,
    single_words,
    many_blocks,
    long_codes,
    channel_files,
    finished_folders,
    measured_outage,
]


def main() -> None:
    warnings.simplefilter("ignore")
    for part in PARTS:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            if part is not first_runs:
                use_one_core()
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))


if __name__ == "__main__":
    main()

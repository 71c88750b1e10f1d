import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import pytest
from numba.core import event

from ifphy.cli import precompile
from ifphy.cli.first_run import announce_compiling


def first_line(tmp_path, command):
    """Of a command that finds no kernel compiled."""
    with subprocess.Popen(
        [sys.executable, "-m", "ifphy", command, "experiment.toml"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "none")},
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        line = process.stderr.readline()
        process.kill()
    return line


def commands(quick):
    names = ("run", "outage", "explain")
    return [pytest.param(x, marks=() if x == quick else pytest.mark.slow) for x in names]


@pytest.mark.parametrize("command", commands(quick=None))
def test_a_first_run_says_that_it_compiles_before_it_has_compiled(cli, tmp_path, command):
    cli("init")
    assert first_line(tmp_path, command).startswith("First run: compiling")
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("command", commands(quick="run"))
def test_a_fault_in_the_file_comes_first(cli, tmp_path, command):
    cli("init")
    file = Path("experiment.toml")
    file.write_text(file.read_text("utf-8").replace('"rayleigh"', '"raleigh"'), "utf-8")
    assert first_line(tmp_path, command).startswith("error: ")


@pytest.mark.parametrize("layer", ["channels", "theory"])
def test_it_is_said_once_and_only_while_no_kernels_are_cached(capsys, monkeypatch, tmp_path, layer):
    listeners = []
    monkeypatch.setattr(event, "register", lambda _, listener: listeners.append(listener))
    announce_compiling(layer)
    assert not listeners
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    announce_compiling(layer)
    assert not capsys.readouterr().err
    for _ in range(2):
        listeners[0].on_start(None)
    assert capsys.readouterr().err.count("First run: compiling") == 1


@pytest.mark.parametrize(
    ("workers", "cores", "helpers"), [(1, 8, 0), (None, 2, 1), (3, 8, 2), (None, 8, 3)]
)
def test_idle_cores_share_the_compiling(workers, cores, helpers, monkeypatch, tmp_path):
    started = []
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(event, "register", lambda *_: None)
    monkeypatch.setattr(os, "process_cpu_count", lambda: cores)
    monkeypatch.setattr(subprocess, "Popen", lambda x, **_: started.append(x[-1]) or Mock())
    announce_compiling("channels", workers)
    assert len(started) == helpers
    done = []
    monkeypatch.setattr(precompile, "JOBS", [partial(done.append, x) for x in range(3)])
    for call in started:
        exec(call)
    assert sorted(done) == [0, 1, 2][: 3 * helpers]


@pytest.mark.slow
def test_what_the_helpers_compile_is_what_the_first_experiment_loads(cli, tmp_path):
    def kernels(*command):
        cache = tmp_path / command[0]
        subprocess.run(
            [sys.executable, *command], env=os.environ | {"NUMBA_CACHE_DIR": str(cache)}, check=True
        )
        return {file.name for file in cache.rglob("*.nbc")}

    cli("init")
    helped = kernels("-c", "from ifphy.cli import precompile; precompile.compile_share(0, 1)")
    needed = kernels("-m", "ifphy", "run", "experiment.toml", "--workers", "1")
    assert len(helped) > 10 and helped <= needed

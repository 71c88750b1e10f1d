import os
import subprocess
import sys

import pytest

from ifphy.cli.first_run import announce_compiling


@pytest.mark.parametrize("command", ["run", "outage", "explain"])
def test_a_first_run_says_that_it_compiles_before_it_loads_numba(cli, tmp_path, command):
    cli("init")
    script = "import sys; sys.modules['numba'] = None; from ifphy.cli import app; app()"
    ended = subprocess.run(
        [sys.executable, "-c", script, command, "experiment.toml"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "none")},
        capture_output=True,
        text=True,
    )
    assert ended.stderr.startswith("First run: compiling")


@pytest.mark.parametrize("layer", ["channels", "theory"])
def test_it_is_not_said_once_kernels_are_cached(capsys, layer):
    announce_compiling(layer)
    assert not capsys.readouterr().err

import os
import shutil
import subprocess
import sysconfig
import time
import venv
from pathlib import Path

import numba
import numpy as np
import pytest

import ifphy
from ifphy._core import clock, sources
from ifphy._core.compiling import SharedCache
from ifphy._core.jit import helper
from ifphy.channels import noise
from ifphy.codes.decode.check_updates import Arithmetic, Settings, SumProductSettings

ROOT = Path(ifphy.__file__).parents[1]
VARIANCE = """
import numpy, ifphy.channels.noise as noise
print(noise.white_noise((100_000,), 1.0, numpy.random.default_rng(0)).var())
print(sum(noise._box_muller.stats.cache_hits.values()))
"""


def test_a_kernel_is_stamped_with_the_files_of_its_helpers():
    file = Path(noise.__file__)
    assert sources.imports_digest(file) in noise._box_muller._cache._cache_file._source_stamp
    assert sources.PACKAGE / "_core" / "simd" / "__init__.py" in sources._imported(file)


def test_the_package_imports_itself_only_in_the_form_that_the_stamp_follows():
    for file in sources.PACKAGE.rglob("*.py"):
        for line in file.read_text(encoding="utf-8").splitlines():
            assert not line.strip().startswith(("from .", "import ifphy.")), file


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="uses the layout of a POSIX environment")
def test_an_upgrade_that_changes_only_a_helper_compiles_the_kernels_again(tmp_path):
    source, home = tmp_path / "source", tmp_path / "env"
    shutil.copytree(ROOT / "ifphy", source / "ifphy", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    venv.create(home)
    (packages,) = home.glob("lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    env = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "PYTHONPATH")}

    def python(*words):
        command = [home / "bin" / "python", *words]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split()

    def install():
        python(
            "-m",
            "pip",
            "install",
            "--upgrade",
            "--no-deps",
            "--no-index",
            "--no-build-isolation",
            source,
        )

    def edit(name, old, new):
        file = source / "ifphy" / name
        file.write_text(file.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")

    install()
    first, again = (python("-c", VARIANCE) for _ in range(2))
    edit("_core/simd/functions.py", "return x * (1 + square", "return 2 * x * (1 + square")
    edit("__init__.py", ifphy.__version__, "99.0")
    install()
    upgraded = python("-c", VARIANCE)
    assert [run[1] for run in (first, again, upgraded)] == ["0", "1", "0"]
    assert [float(run[0]) for run in (again, upgraded)] == pytest.approx([1, 4], rel=0.02)


def test_seconds_leave_out_compilation_and_tables():
    class Compiling:
        """A receiver that needs a new kernel and a slow table, and next to no time after that."""

        label, burnt = "own", 0.0

        def receive(self, observation, code, decoder):
            import numba

            start = time.thread_time()
            inner = helper(lambda x: np.sort(x).sum())
            numba.njit(lambda x: inner(x))(np.ones(3))
            clock.once(lambda: sum(range(10**7)))()
            self.burnt += time.thread_time() - start
            return np.zeros((*observation.dither.shape[:2], code.k), np.uint8)

    receiver = Compiling()
    link = ifphy.Link(ifphy.codes.uncoded(4), ifphy.channels.AWGN(), [receiver])
    (point,) = ifphy.simulate(link, 0, frames=1, workers=1)
    assert 0 < point.seconds < receiver.burnt / 5


def test_two_processes_never_give_one_file_to_different_signatures(tmp_path):
    """Each saves without having seen the other's index, and the settings differ only in class."""
    fields = (False, 1, True, True, 1.0, 0.0, Arithmetic(1.0, 1.0, 1.0))
    keys = [
        ((numba.typeof(kind(*fields)),), "cpu", "code") for kind in (Settings, SumProductSettings)
    ]
    cache = SharedCache(str(tmp_path), "kernel", 0)
    cache.save(keys[0], "first")
    index = (tmp_path / "kernel.nbi").read_bytes()
    cache.flush()
    cache.save(keys[1], "second")
    (tmp_path / "kernel.nbi").write_bytes(index)
    assert [cache.load(key) for key in keys] == ["first", None]

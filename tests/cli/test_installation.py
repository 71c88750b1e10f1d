"""Systems for which a library has no wheels."""

import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

import ifphy
from ifphy._reading import binary
from ifphy.interop import backend


def required(name, **system):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    every = map(Requirement, project["project"]["dependencies"])
    return [x for x in every if x.name == name and (not x.marker or x.marker.evaluate(system))]


def test_nothing_without_a_wheel_is_required():
    assert required("h5py", python_version="3.14") and not required("h5py", python_version="3.15")


def test_without_h5py_its_files_are_refused_with_the_mend(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.delitem(sys.modules, "ifphy._reading.binary.hdf5_files", raising=False)
    monkeypatch.delattr(binary, "hdf5_files", raising=False)
    (tmp_path / "h.mat").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    with pytest.raises(ifphy.InputError, match=r"h\.mat: .*pip install h5py"):
        ifphy.codes.load(tmp_path / "h.mat")


@pytest.mark.parametrize(("version", "mend"), [(14, "; in the ifphy"), (15, "needs Python 3.14")])
def test_sionna_is_recommended_only_where_it_installs(monkeypatch, version, mend):
    monkeypatch.setitem(sys.modules, "sionna.phy", None)
    monkeypatch.setattr(backend, "sys", SimpleNamespace(version_info=(3, version)))
    with pytest.raises(ifphy.InputError, match=mend):
        backend.sionna()

"""Bit-true link-level simulation of integer-forcing MIMO."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ifphy._core.errors import InputError
from ifphy._core.sources import package_digest as _package_digest

if TYPE_CHECKING:
    from ifphy import channels, codes, design, interop, lattice, nr, phy, receivers, theory
    from ifphy._core.registry import register
    from ifphy.experiments.designing.search import design_code
    from ifphy.experiments.files.experiment import Experiment
    from ifphy.experiments.merging import merge
    from ifphy.experiments.outage_study import outage
    from ifphy.experiments.simulation import replay, simulate
    from ifphy.explainer.page import explain
    from ifphy.links.bicm import BicmLink
    from ifphy.links.downlink import Downlink
    from ifphy.links.lattice import LatticeLink
    from ifphy.links.relays.link import RelayLink
    from ifphy.links.slot.link import PuschLink
    from ifphy.links.uplink import Link
    from ifphy.results.figure import Claim, Figure
    from ifphy.results.tables import OutageResults, Results

__version__ = "0.3.0"
_SOURCES = _package_digest()  # taken now, since an upgrade may replace the files under a process

__all__ = [
    "BicmLink",
    "Claim",
    "Downlink",
    "Experiment",
    "Figure",
    "InputError",
    "LatticeLink",
    "Link",
    "OutageResults",
    "PuschLink",
    "RelayLink",
    "Results",
    "channels",
    "codes",
    "design",
    "design_code",
    "explain",
    "interop",
    "lattice",
    "merge",
    "nr",
    "outage",
    "phy",
    "receivers",
    "register",
    "replay",
    "simulate",
    "theory",
]

# Names load on first use, so that `ifphy --help` need not wait for Numba.
_HOMES = {
    "BicmLink": "links.bicm",
    "Claim": "results.figure",
    "Downlink": "links.downlink",
    "Experiment": "experiments.files.experiment",
    "Figure": "results.figure",
    "LatticeLink": "links.lattice",
    "Link": "links.uplink",
    "OutageResults": "results.tables",
    "PuschLink": "links.slot.link",
    "RelayLink": "links.relays.link",
    "Results": "results.tables",
    "design_code": "experiments.designing.search",
    "explain": "explainer.page",
    "merge": "experiments.merging",
    "outage": "experiments.outage_study",
    "register": "_core.registry",
    "replay": "experiments.simulation",
    "simulate": "experiments.simulation",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"ifphy.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"ifphy.{name}")
    raise AttributeError(f"module 'ifphy' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

"""Codes in version 2 of the JSON keep opening, and the store keeps knowing them."""

import hashlib
import json
from pathlib import Path

import pytest

from ifphy import codes
from ifphy._core.identity import describe

FOLDER = Path(__file__).parent / "version_2" / "codes"


@pytest.mark.parametrize(
    ("name", "shown", "identity"),  # of the codes as they were built
    [
        ("multilevel", "<MultilevelCode n=24 k=[12, 24]>", "4c2d1b845341b959"),
        ("shaped", "<ShapedCode n=24 k=[0, 19, 12, 18, 24, 12] states=8>", "219810ffacc837a9"),
        ("nested", "<NestedCodes n=24 k=[14, 10] p=3>", "1ebd95e77c84919c"),
        ("family", "<LinearCode n=27 k=12 p=2>", "3ea6427708537f3f"),
        ("lattice", "ConstructionA(code=<LinearCode n=4 k=3 p=5>)", "3dfcf42530f92157"),
    ],
)
def test_a_stored_code_is_known_again(name, shown, identity):
    code = codes.load(FOLDER / f"{name}.json")
    described = json.dumps(describe(code), sort_keys=True).encode()
    assert (repr(code), hashlib.sha256(described).hexdigest()[:16]) == (shown, identity)


def test_stored_levels_keep_their_decoders_and_redundancy_versions():
    _, tuned, standard, dense, *_ = codes.load(FOLDER / "shaped.json").levels
    assert tuned.decoder == codes.BeliefPropagation("min-sum", iterations=7)
    assert standard.has_versions() and not dense.has_versions()
    assert dense.own_decoder() is not None and standard.own_decoder() is None


def test_a_stored_family_keeps_its_members():
    assert codes.load(FOLDER / "family.json", n=18).rate == 12 / 18

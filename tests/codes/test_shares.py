"""Shares of weights are of the columns or of the edges, wherever they are given or printed."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ifphy
from ifphy import InputError, codes, design
from ifphy.codes.construct.degrees import edge_shares, normalised, of_columns
from ifphy.design import Ensemble

COLUMNS, EDGES = {3: 0.75, 6: 0.25}, {3: 0.6, 6: 0.4}
PARITY_COLUMNS, PARITY_EDGES = {2: 0.5, 3: 0.5}, {2: 0.4, 3: 0.6}


@given(st.dictionaries(st.integers(1, 100), st.integers(1, 1000), min_size=2, max_size=8))
def test_edge_shares_count_edges_and_convert_back(counts):
    ends = np.array([weight for weight, count in counts.items() for _ in range(weight * count)])
    assert edge_shares(counts) == pytest.approx({w: np.mean(ends == w) for w in counts})
    assert of_columns("edges", weights=edge_shares(counts))[0] == pytest.approx(normalised(counts))


@pytest.mark.parametrize(
    "build",
    [
        lambda **keys: codes.ldpc(240, **keys),
        lambda **keys: codes.ldpc(480, z=20, **keys),
        lambda **keys: codes.nested_ldpc(240, [120, 100], **keys).codes[1],
        lambda **keys: codes.root_ldpc(240, **keys),
        lambda **keys: codes.root_ldpc(240, k=80, **keys),
    ],
)
def test_a_code_is_the_same_by_either_kind_of_shares(build):
    by_edges = build(column_weight=EDGES, shares="edges")
    assert by_edges.identity() == build(column_weight=COLUMNS).identity()


def test_the_parity_of_root_codes_and_ensembles_takes_them_too():
    edges = {"column_weight": EDGES, "parity_weight": PARITY_EDGES, "shares": "edges"}
    columns = {"column_weight": COLUMNS, "parity_weight": PARITY_COLUMNS}
    assert codes.root_ldpc(240, **edges).identity() == codes.root_ldpc(240, **columns).identity()
    found = Ensemble.root_ldpc(**edges).symbol_shares
    assert found == pytest.approx(Ensemble.root_ldpc(**columns).symbol_shares)


def test_a_published_pair_has_its_rate_and_its_threshold_in_noise():
    """Richardson, Shokrollahi and Urbanke 2001, table I, for weights up to 4."""
    pair = {2: 0.38354, 3: 0.04237, 4: 0.57409}, {5: 0.24123, 6: 0.75877}
    ensemble = Ensemble.ldpc(*pair, shares="edges")
    assert ensemble.rate == pytest.approx(0.5, abs=1e-4)
    assert design.threshold(ensemble).sigma == pytest.approx(0.9114, abs=1e-3)


def test_the_commands_take_one_kind_and_print_both(cli):
    weights = ("--column-weight", "3:0.6,6:0.4", "--shares", "edges")
    both = "3:0.75,6:0.25 of the columns; 3:0.6,6:0.4 of the edges"
    assert cli("code", "make", "ldpc", "--n", "240", *weights, "--out", "c.json").exit_code == 0
    assert both in cli("code", "info", "c.json").stdout
    printed = cli("code", "threshold", *weights, "--channel", "erasure").stdout
    assert both in printed
    assert "7:0.5,8:0.5 of the rows; 7:0.4667,8:0.5333 of the edges" in printed
    root = ("--parity-weight", "2:0.4,3:0.6", "--method", "exit", "--json")
    found = json.loads(cli("code", "threshold", *weights, *root).stdout)
    assert found["column_shares"] == pytest.approx({"2": 0.25, "3": 0.625, "6": 0.125})
    found = json.loads(cli("code", "info", "c.json", "--json").stdout)
    assert found["column_edge_shares"] == pytest.approx({"3": 0.6, "6": 0.4})


def test_an_experiment_file_takes_the_key(tmp_path):
    path = Path(tmp_path, "x.toml")
    path.write_text(
        'snr_db = 3\nreceivers = ["mmse"]\nchannel = { kind = "awgn" }\n[code]\nkind = "ldpc"\n'
        'n = 240\ncolumn_weight = { 3 = 0.6, 6 = 0.4 }\nshares = "edges"\n'
    )
    assert ifphy.Experiment(path).links[""].code.h.nnz == 180 * 3 + 60 * 6


def test_a_wrong_kind_is_refused_and_an_idle_one_remarked():
    with pytest.raises(InputError, match="did you mean 'edges'"):
        codes.ldpc(96, shares="edge")
    with pytest.raises(InputError, match=r"sum to 0\.8"):
        Ensemble.ldpc({2: 0.4, 3: 0.4}, shares="edges")
    with pytest.warns(UserWarning, match="no effect"):
        codes.ldpc(96, shares="edges")

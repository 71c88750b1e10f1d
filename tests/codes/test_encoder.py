import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from ifphy import InputError, codes
from ifphy.lattice import rank_mod


@given(
    st.integers(0, 2**32),
    st.integers(1, 20),
    st.integers(1, 45),
    st.sampled_from([2, 3, 7, 251]),
    st.floats(0, 1),
)
def test_any_matrix_encodes_systematically_with_k_equal_n_minus_rank(seed, m, n, p, density):
    rng = np.random.default_rng(seed)
    h = rng.integers(p, size=(m, n)) * (rng.random((m, n)) < density)
    code = codes.LinearCode(h, p)
    messages = rng.integers(p, size=(37, code.k))
    words = code.encode(messages)
    assert code.k == n - rank_mod(h, p)
    assert not (words @ h.T % p).any()
    assert (words[:, code.information] == messages).all()


@pytest.mark.parametrize("p", [2, 7])
def test_rank_and_code_agree_with_galois(rng, p):
    field = pytest.importorskip("galois").GF(p, compile="python-calculate")
    h = codes.ldpc(40, 20, p=p).h.toarray()
    h = np.vstack([h, (h[0] + h[1]) % p])
    code = codes.LinearCode(h, p)
    ours = field(code.encode(np.eye(code.k, dtype=int)))
    assert code.k == 40 - np.linalg.matrix_rank(field(h))
    assert (ours.row_reduce() == field(h).null_space().row_reduce()).all()


def test_repeated_and_empty_rows_leave_k_unchanged():
    h = codes.ldpc(96).h
    assert codes.LinearCode(sparse.vstack([h, h[:3], 0 * h[:2]])).k == 48


def test_the_message_comes_first_unless_the_last_columns_are_singular():
    assert codes.LinearCode([[1, 1, 1, 0], [1, 0, 1, 1]]).information.tolist() == [0, 1]
    assert codes.LinearCode([[1, 0, 1, 1], [0, 1, 1, 1]]).information.tolist() == [0, 2]


def test_puncturing_and_shortening_count_in_the_rate(rng):
    mother = codes.ldpc(120)
    code = mother.modified(puncture=range(110, 120), shorten=mother.information[:20])
    assert (code.k, code.n_transmitted, code.rate) == (40, 90, 40 / 90)
    messages = rng.integers(2, size=(5, 40))
    assert not code.encode(messages, full=True)[:, code.shortened].any()
    decoded = codes.BeliefPropagation().decode(code, 4 - 8.0 * code.encode(messages))
    assert (decoded.message == messages).all()


def test_a_block_assignment_orders_what_is_sent():
    code = codes.LinearCode([[1, 1, 1, 1]]).modified(assignment=[1, 0, 1, 0])
    assert (code.transmitted.tolist(), code.blocks) == ([1, 3, 0, 2], 2)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: codes.LinearCode([[1, 2]]), "outside Z_2"),
        (lambda: codes.LinearCode([[1, 0.5]]), "whole numbers"),
        (lambda: codes.LinearCode([[1, 1]], p=9), "not prime"),
        (lambda: codes.LinearCode([[1, 1, 0]], information=[0, 1]), "do not determine"),
        (lambda: codes.uncoded(3).encode([0, 1]), "last axis"),
        (lambda: codes.uncoded(2).encode([0, 2]), "0..1"),
        (lambda: codes.LinearCode(sparse.coo_array((10**9, 10**9))), "out of range"),
    ],
)
def test_bad_input_names_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ifphy import lattice
from ifphy._core.errors import InputError
from ifphy.lattice.reduction import shortest_rows

seeds = st.integers(0, 2**32)


def gram_schmidt(vectors):
    """Lengths and coefficients, from NumPy's QR."""
    r = np.linalg.qr(vectors.T, mode="r")
    return np.abs(np.diag(r)), (r / np.diag(r)[:, None]).T


def box(size, reach):
    return np.array(list(itertools.product(range(-reach, reach + 1), repeat=size)))


def brute_force_rows(bases, p, reach):
    """Sizes of the smallest independent rows in a box around an LLL basis."""
    size = bases.shape[-2]
    rows = box(size, reach) @ lattice.lll(np.hstack(list(bases)))
    sizes = np.prod(((rows @ bases) ** 2).sum(axis=-1), axis=0)
    chosen = []
    for index in np.argsort(sizes):
        trial = rows[[*chosen, index]]
        rank = np.linalg.matrix_rank(trial) if p is None else lattice.rank_mod(trial, p)
        if rank > len(chosen):
            chosen.append(index)
        if len(chosen) == size:
            return sizes[chosen]


@given(seeds, st.integers(1, 32))
def test_lll_output_is_unimodular_size_reduced_and_meets_lovasz(seed, size):
    basis = np.random.default_rng(seed).normal(size=(size, size))
    a = lattice.lll(basis, delta=0.75)
    lengths, mu = gram_schmidt(a @ basis)
    assert round(abs(np.linalg.det(a))) == 1
    assert np.abs(np.tril(mu, -1)).max() <= 0.5 + 1e-9
    assert (lengths[1:] ** 2 >= (0.75 - np.diag(mu, -1) ** 2) * lengths[:-1] ** 2 - 1e-9).all()


@given(seeds, st.integers(1, 5), st.sampled_from([None, 2, 3]))
def test_successive_minima_match_brute_force(seed, size, p):
    basis = np.random.default_rng(seed).normal(size=(size, size + 1))
    a = lattice.successive_minima(basis, p=p)
    expected = brute_force_rows(basis[None], p, reach=2)
    np.testing.assert_allclose(((a @ basis) ** 2).sum(axis=1), expected)


@given(seeds, st.integers(2, 3), st.integers(2, 4), st.sampled_from([None, 2, 5]))
def test_rows_of_least_geometric_mean_are_no_worse_than_brute_force(seed, size, blocks, p):
    bases = np.random.default_rng(seed).normal(size=(blocks, size, size))
    a = shortest_rows(bases, successive=False, p=p)
    sizes = np.prod(((a @ bases) ** 2).sum(axis=-1), axis=0)
    assert (np.linalg.matrix_rank(a) if p is None else lattice.rank_mod(a, p)) == size
    assert (sizes <= brute_force_rows(bases, p, reach=12) * (1 + 1e-9)).all()


def test_minima_need_not_be_unimodular():
    """Zhan 2014, appendix A."""
    h = np.eye(6)
    h[-1] = [-1, -1, -1, -1, -1, 2]
    basis = np.linalg.inv(h)
    a = lattice.successive_minima(basis)
    assert round(abs(np.linalg.det(a))) == 2
    assert ((a @ basis) ** 2).sum(axis=1).max() == pytest.approx(1)
    odd = lattice.successive_minima(basis, p=2)
    assert ((odd @ basis) ** 2).sum(axis=1).max() == pytest.approx(6 / 4)


@pytest.mark.parametrize("size", [2, 3, 4, 8, 12])
def test_kz_and_shortest_vector_match_fpylll(rng, size):
    fpylll = pytest.importorskip("fpylll")
    bases = rng.integers(-(10**6), 10**6, (30, size, size))
    for basis, a, minima in zip(
        bases, lattice.kz(bases), lattice.successive_minima(bases), strict=True
    ):
        theirs = fpylll.IntegerMatrix.from_matrix(basis.tolist())
        fpylll.BKZ.reduction(theirs, fpylll.BKZ.Param(size, delta=0.999999))
        expected, _ = gram_schmidt(np.array([list(row) for row in theirs], float))
        lengths, mu = gram_schmidt(a @ basis.astype(float))
        np.testing.assert_allclose(lengths, expected, rtol=1e-6)
        assert np.abs(np.tril(mu, -1)).max() <= 0.5 + 1e-9
        assert np.linalg.norm(minima[0] @ basis) == pytest.approx(expected[0])


def test_kz_by_repeated_lll_lies_between_lll_and_exact(rng):
    bases = np.linalg.inv(rng.normal(size=(100, 16, 16)))
    worst = [
        np.array([gram_schmidt(vectors)[0].max() for vectors in a @ bases])
        for a in (lattice.kz(bases, exact=True), lattice.kz(bases), lattice.lll(bases))
    ]
    assert (worst[0] <= worst[1] * (1 + 1e-9)).all()
    assert worst[1].mean() < worst[2].mean()


@pytest.mark.parametrize("reduce", [lattice.lll, lattice.kz, lattice.successive_minima])
@pytest.mark.parametrize("basis", [np.zeros((3, 3)), np.ones((3, 3)), np.diag([1e-15, 1, 1e15])])
def test_degenerate_bases_end_with_a_full_rank_answer(reduce, basis):
    assert lattice.rank_mod(reduce(basis), 251) == 3


@pytest.mark.parametrize("basis", [[[1, np.nan], [0, 1]], [1, 2], np.ones((3, 2)), [[1j]], "abc"])
def test_bad_bases_are_refused(basis):
    with pytest.raises(InputError):
        lattice.lll(basis)


@given(seeds, st.integers(1, 4), st.integers(1, 4), st.integers(2, 5))
def test_sphere_decoder_finds_the_closest_constellation_point(seed, size, width, alphabet):
    rng = np.random.default_rng(seed)
    basis, targets = rng.normal(size=(size, width)), 3 * rng.normal(size=(10, width))
    grid = np.array(list(itertools.product(range(alphabet), repeat=size)))
    distances = np.linalg.norm(targets[:, None] - grid @ basis, axis=-1)
    found = lattice.sphere_decode(basis, targets, alphabet=alphabet)
    assert (found == grid[distances.argmin(axis=1)]).all()


def test_sphere_decoder_matches_fpylll(rng):
    fpylll = pytest.importorskip("fpylll")
    basis, targets = rng.integers(-999, 999, (8, 8)), rng.integers(-9999, 9999, (20, 8))
    reduced = fpylll.LLL.reduction(fpylll.IntegerMatrix.from_matrix(basis.tolist()))
    expected = [fpylll.CVP.closest_vector(reduced, target) for target in targets.tolist()]
    assert (lattice.sphere_decode(basis, targets) @ basis == expected).all()

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ifphy._core.errors import InputError
from ifphy.lattice import inverse_mod, rank_mod


@given(st.integers(0, 2**32), st.integers(1, 5), st.sampled_from([2, 3, 7, 31, 251]))
def test_inverse_exists_exactly_when_the_determinant_is_not_a_multiple_of_p(seed, size, p):
    a = np.random.default_rng(seed).integers(-9, 10, (50, size, size))
    invertible = np.rint(np.linalg.det(a)) % p != 0
    assert ((rank_mod(a, p) == size) == invertible).all()
    assert (inverse_mod(a[invertible], p) @ a[invertible] % p == np.eye(size)).all()


def test_singular_matrices_and_composite_moduli_are_refused():
    with pytest.raises(InputError, match="singular mod 2"):
        inverse_mod([[1, 1], [1, -1]], 2)
    with pytest.raises(InputError, match="not prime"):
        rank_mod([[1]], 6)

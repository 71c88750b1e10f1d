import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ifphy.phy.pam import random_symbols


@given(st.integers(3, 256), st.integers(0, 300), st.integers(0, 99))
def test_symbols_are_numpys_and_leave_its_generator_in_the_same_state(alphabet, size, seed):
    ours, theirs = (np.random.Generator(np.random.SFC64(seed)) for _ in range(2))
    for _ in range(2):
        expected = theirs.integers(alphabet, size=(3, size), dtype=np.uint8)
        np.testing.assert_array_equal(random_symbols((3, size), alphabet, ours), expected)

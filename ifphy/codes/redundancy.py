"""Further parity for any code with a sparse H, to be sent when a word has failed.

The new symbols are the same sums of the old ones for all codes of one length. So nested codes
stay nested, and a combination of longer words is the longer word of the combination.
"""

import numpy as np
from scipy import sparse

from ifphy._core.checks import Array
from ifphy.lattice.modular import as_units

UNSHAPED_PARITY = 'further parity would be uniform, and undo the shaping; use combining = "chase"'

# Longer chains gain a little more without fading, but lose on a round that must serve alone.
_CHAIN = 4


def further_checks(n: int, p: int, number: int) -> sparse.csr_array:
    """The sums (n, n) of a later round: a, a + b, b + c and c + d, with random labels.

    They determine the word by themselves, so each round adds its full diversity.
    """
    rng = np.random.RandomState(number)  # its stream never changes, so neither does the code
    rows, columns, places = rng.permutation(n), rng.permutation(n), np.arange(n)
    chained = places[places % _CHAIN > 0]
    entries = (np.append(rows, rows[chained]), np.append(columns, columns[chained - 1]))
    return sparse.csr_array(
        (as_units(rng.randint(1, p, n + len(chained)), p), entries), shape=(n, n)
    )


def with_further_checks(h: sparse.csr_array, p: int, sent: Array, rounds: int) -> sparse.csr_array:
    """H with the columns and checks of all rounds after the first, which sends `sent`."""
    n = len(sent)
    sums = sparse.vstack([further_checks(n, p, number) for number in range(1, rounds)])
    picks = sparse.csr_array((np.ones(n, int), (np.arange(n), sent)), shape=(n, h.shape[1]))
    sums = sparse.csr_array(sums @ picks)
    sums.data %= p
    return sparse.block_array([[h, None], [sums, -sparse.eye_array(sums.shape[0], dtype=int)]])

"""A linear code over Z_p, given by its parity checks."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.identity import digest
from ifphy._reading.entries import MAX_LENGTH
from ifphy.codes.circulants import Runs, interleaved_order, runs_of, shifted_share
from ifphy.codes.code import Code, derived
from ifphy.codes.diversity import affordable_trials, diversity
from ifphy.codes.encoder import Encoder, gap_of
from ifphy.codes.graph import Adjacency, parity_matrix
from ifphy.codes.hosts import hosted_checks
from ifphy.codes.rate_matching import columns_to_drop
from ifphy.codes.recipes import followed, remembered
from ifphy.codes.redundancy import with_further_checks


class LinearCode(Code):
    """A code given by its parity checks, whose words c are those with H·c = 0 mod p.

    Encoding is systematic, so the message stands in the columns `information` of its codeword.
    Columns are counted from 0. The other members are those of `Code`.

    Args:
        h: the m × n parity-check matrix, dense or SciPy sparse. Rows may be redundant.
        p: the size of the alphabet, a prime or a power of 2.
        information: the columns that carry the message. By default the first k, if the
            others have full rank and leave at most 2,048 checks to dense elimination (8,192 in
            a punctured code). Otherwise, the columns that make encoding quick.
        transmitted: the columns that are sent, in the order they are sent. Columns left out
            are punctured, and columns named twice are repeated. A channel with F blocks takes
            consecutive F-ths of this list, so it is also the block assignment.
        shortened: columns that are always zero. By default they are not sent.
        blocks: the number of fading blocks that the code was designed for.

    Attributes:
        h: H, as a SciPy sparse array.
        m: the rows of H.
        n: the columns of H, whether sent or not.

    >>> from ifphy import codes
    >>> h = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]
    >>> hamming = codes.LinearCode(h)
    >>> hamming.k, hamming.encode([1, 0, 1, 1]).tolist()
    (4, [1, 0, 1, 1, 0, 1, 0])
    >>> hamming.modified(puncture=[5, 6]).rate
    0.8
    """

    _LARGEST_GAPS = (2048, 8192)  # sent whole, and punctured
    _earlier_information: Array | None = None  # where release 0.1.0 put the message, if elsewhere
    _by_default = False

    def __init__(
        self,
        h: Any,
        p: int = 2,
        *,
        information: ArrayLike | None = None,
        transmitted: ArrayLike | None = None,
        shortened: ArrayLike = (),
        blocks: int = 1,
    ) -> None:
        self.p = checks.modulus("p", p)
        self.h = parity_matrix(h, self.p)
        self.m, self.n = map(int, self.h.shape)
        self.shortened = np.unique(self._columns("shortened", shortened))
        live = np.setdiff1d(np.arange(self.n), self.shortened)
        self.transmitted = (
            live if transmitted is None else self._columns("transmitted", transmitted)
        )
        self.blocks = checks.integer("blocks", blocks, 1)
        if not len(self.transmitted) or len(self.transmitted) % self.blocks:
            raise InputError(
                f"{len(self.transmitted)} transmitted symbols do not fill {blocks} block(s) "
                "evenly; puncture or shorten another number of them"
            )

        checked = self._without_shortened()
        self._order = interleaved_order(checked) if self.p == 2 else None
        self._graph = Adjacency.of(checked if self._order is None else checked[self._order])
        self._column_graph, self._known_runs = Adjacency.of(checked.tocsc()), dict[int, Runs]()
        self._diversities: dict[tuple[int, int, str], int] = {}
        self._widest_check = int(np.diff(checked.indptr).max(initial=1))
        parity = np.zeros(self.n, bool)
        if information is None:
            parity[live[max(len(live) - self.m, 0) :]] = True
        else:
            information = self._columns("information", information)
            parity[np.setdiff1d(live, information)] = True
        self._encoder = Encoder(checked, self.p, parity, insist=information is not None)
        free = np.setdiff1d(self._encoder.information, self.shortened)
        if information is not None and not np.array_equal(np.sort(information), free):
            raise InputError(
                f"the {len(information)} information columns do not determine the rest of a "
                f"code with k = {len(free)}; choose others, or leave them to ifphy"
            )
        self.information: Array = free if information is None else information
        if information is None:
            self._by_default, encoder = True, self._encoder
            singular = encoder.as_asked and encoder.rank == self.m
            if not singular and encoder.asked_gap <= self._largest_gap():
                self._move_message_first()

    def __setattr__(self, name: str, value: Any) -> None:
        """The encoder and the graph rest on the other fields, so only the sending can change."""
        if "information" in vars(self):
            if name in ("h", "p", "m", "n", "shortened"):
                raise AttributeError(f"{name} cannot be changed; make a new LinearCode")
            if name in ("information", "transmitted"):
                value, self._earlier_designs, self._recipe = self._columns(name, value), {}, None
            if name == "information":
                same: Any = {"transmitted": self.transmitted, "shortened": self.shortened}
                self._encoder = LinearCode(self.h, self.p, information=value, **same)._encoder
                self._earlier_information, self._by_default = None, False
        super().__setattr__(name, value)

    @property
    def k(self) -> int:  # type: ignore[override]
        """The symbols in a message, which are the unshortened columns of H less their rank."""
        return len(self.information)

    @property
    def alphabet(self) -> int:
        """The number of values that a transmitted symbol can take, which is p."""
        return self.p

    @property
    def levels(self) -> tuple[LinearCode, ...]:
        """The code of each base-p digit of a symbol; a plain code is its own only level."""
        return (self,)

    @property
    def n_transmitted(self) -> int:
        """Symbols sent per codeword."""
        return len(self.transmitted)

    @property
    def rate(self) -> float:
        """Information bits per symbol sent, k·log₂(p) / n_transmitted."""
        return self.k * math.log2(self.p) / self.n_transmitted

    def encode(self, messages: ArrayLike, *, full: bool = False) -> Array:
        """Turn messages into the symbols that are sent.

        Args:
            messages: integers from 0 to p - 1, of shape (..., k).
            full: give all n columns of the codeword, in the order of H.

        Returns:
            Symbols as uint8, of shape (..., n_transmitted), or with `full` (..., n).
        """
        words = checks.symbols("messages", messages, self.p, self.k)
        wanted = np.arange(self.n) if full else self.transmitted
        flat = words.reshape(math.prod(words.shape[:-1]), self.k)
        encoded = self._encoder.encode(flat, self.information, wanted)
        return encoded.reshape(*words.shape[:-1], len(wanted))

    def modified(
        self,
        *,
        puncture: ArrayLike = (),
        shorten: ArrayLike = (),
        assignment: ArrayLike | None = None,
    ) -> LinearCode:
        """Return a new code with more columns punctured or shortened, or in other fading blocks.

        Args:
            puncture: columns of H, counted from 0, that are no longer sent.
            shorten: columns that are fixed at zero, and so not sent either.
            assignment: the block of each of the n columns, counted from 0. All blocks must send
                equally many.
        """
        shortened = np.union1d(self.shortened, self._columns("shorten", shorten))
        dropped = np.union1d(shortened, self._columns("puncture", puncture))
        transmitted, blocks = self.transmitted[~np.isin(self.transmitted, dropped)], self.blocks
        if assignment is not None:
            block_of = self._columns("assignment", assignment)
            sizes = np.bincount(block_of[transmitted]) if len(block_of) == self.n else block_of[:0]
            if len(set(sizes)) != 1:
                raise InputError(
                    f"assignment must put the {self.n} columns in blocks of equal size"
                )
            transmitted, blocks = (
                transmitted[np.argsort(block_of[transmitted], kind="stable")],
                len(sizes),
            )
        same: Any = {"transmitted": transmitted, "shortened": shortened, "blocks": blocks}
        kept = self._kept(self.information, shortened)
        code = LinearCode(self.h, self.p, information=kept, **same)
        if self._by_default and kept is not None:
            code._by_default = True
            if len(transmitted) + len(shortened) < self.n_transmitted + len(self.shortened):
                code._move_message_first()
        if self._earlier_information is not None:
            earlier = self._kept(self._earlier_information, shortened)
            if earlier is None:
                earlier = QuicklyEncoded(self.h, self.p, **same).information
            code._earlier_information = (
                None if np.array_equal(earlier, code.information) else earlier
            )
        again = methodcaller("modified", puncture=puncture, shorten=shorten, assignment=assignment)
        return followed(derived(code, self, again), self, again)

    def identity(self) -> Any:
        """Return what the store knows it by: a digest of H, and of where its symbols go."""
        # A message that has moved counts as a change of algorithm, so that old folders open.
        earlier = (
            self.information if self._earlier_information is None else self._earlier_information
        )
        arrays = (
            self.h.indptr,
            self.h.indices,
            self.h.data,
            earlier,
            self.transmitted,
            self.shortened,
        )
        sha256 = digest(*(np.asarray(x, "<i8") for x in arrays))
        return {"n": self.n, "k": self.k, "p": self.p, "sha256": sha256}

    def check(self, streams: int) -> None:
        """It is linear by construction, and serves any number of streams."""

    def is_uncoded(self) -> bool:
        return np.array_equal(self.information, self.transmitted)

    def sent_in(self, order: Array) -> LinearCode:
        if not self.m:  # without checks, the order means nothing
            return self
        interleaved = copy.copy(self)
        interleaved.transmitted = self.transmitted[order]
        return interleaved

    def extended(self, versions: Sequence[int]) -> LinearCode:
        if (rounds := len(versions)) == 1:
            return self
        if self.own_decoder() is not None:  # it could not take further checks
            repeated = self.sent_in(np.tile(np.arange(self.n_transmitted), rounds))
            repeated.blocks = rounds * self.blocks
            return repeated
        h = with_further_checks(self.h, self.p, self.transmitted, rounds)
        sent = np.concatenate([self.transmitted, np.arange(self.n, h.shape[1])])
        same: Any = {"information": self.information, "shortened": self.shortened}
        return LinearCode(h, self.p, transmitted=sent, blocks=rounds * self.blocks, **same)

    def at_rate(self, rate: float, multiple: int) -> LinearCode:
        shorten, puncture = columns_to_drop(self, rate, multiple)
        return self.modified(shorten=shorten, puncture=puncture)

    def diversity_on(self, blocks: int, most: int) -> int:
        key = (blocks, most, digest(self.transmitted, self.information))
        if key not in self._diversities:
            self._diversities[key] = diversity(self, blocks, most, affordable_trials(self))
        return self._diversities[key]

    def __repr__(self) -> str:
        return f"<LinearCode n={self.n} k={self.k} p={self.p}>"

    @cached_property
    def _is_hosted(self) -> bool:
        return bool(len(hosted_checks(self._graph, self.n)))

    @cached_property
    def _has_circulants(self) -> bool:
        return shifted_share(self._graph) > 0.5

    def _runs(self, lanes: int) -> Runs:
        if lanes not in self._known_runs:
            self._known_runs[lanes] = runs_of(self._graph, self.n, lanes, self._order)
        return self._known_runs[lanes]

    def _kept(self, information: Array, shortened: Array) -> Array | None:
        """What is left of a message, if nothing else is newly shortened."""
        kept = information[~np.isin(information, shortened)]
        return kept if len(kept) == self.k - len(shortened) + len(self.shortened) else None

    def _without_shortened(self) -> Any:
        """A shortened symbol is zero, so it drops out of its checks."""
        checked = self.h.copy()
        checked.data[np.isin(checked.indices, self.shortened)] = 0
        checked.eliminate_zeros()
        return checked

    def _largest_gap(self) -> int:
        whole, punctured = self._LARGEST_GAPS
        return punctured if len(np.union1d(self.transmitted, self.shortened)) < self.n else whole

    def _move_message_first(self) -> None:
        """Take the first k columns for the message, if they can be."""
        first, last = np.split(np.setdiff1d(np.arange(self.n), self.shortened), [self.k])
        if np.array_equal(self.information, first):
            return
        checked, parity = self._without_shortened(), np.isin(np.arange(self.n), last)
        if gap_of(checked, self.p, parity) > self._largest_gap():
            return
        try:
            encoder = Encoder(checked, self.p, parity, insist=True)
        except InputError:  # too large for memory
            return
        if np.array_equal(np.setdiff1d(encoder.information, self.shortened), first):
            self._encoder, self._earlier_information = encoder, self.information
            vars(self)["information"] = first  # setting it would build the encoder again

    def _columns(self, name: str, values: ArrayLike) -> Array:
        columns = checks.integers(name, values).astype(np.int64)
        if columns.ndim != 1 or ((columns < 0) | (columns >= self.n)).any():
            raise InputError(f"{name} must list columns from 0 to {self.n - 1}")
        return columns


class QuicklyEncoded(LinearCode):
    """A code whose columns are in no meaningful order, so that the message may lie anywhere."""

    _LARGEST_GAPS = (-1, -1)


def is_sent_whole(code: LinearCode) -> bool:
    """Whether every column of H is sent, once and in order."""
    return code.n_transmitted == code.n and np.array_equal(code.transmitted, np.arange(code.n))


def live_columns(code: LinearCode) -> Array:
    """The columns of H that are not shortened."""
    return np.setdiff1d(np.arange(code.n), code.shortened)


def reordered(code: LinearCode, order: Array, blocks: int = 1) -> LinearCode:
    """For a code that is sent whole, the same code with column t of H taken from `order[t]`."""
    information = np.sort(np.argsort(order)[code.information])
    return LinearCode(code.h[:, order], code.p, information=information, blocks=blocks)


@remembered
def uncoded(n: int, p: int = 2) -> LinearCode:
    """Build the code without checks, whose symbols are all information.

    Args:
        n: the length.
        p: the size of the alphabet, a prime or a power of 2.

    Returns:
        A `LinearCode` with k = n, of log₂(p) bits per symbol.

    >>> from ifphy import codes
    >>> codes.uncoded(3, p=5).encode([4, 0, 2]).tolist()
    [4, 0, 2]
    """
    return LinearCode(sparse.csr_array((0, checks.integer("n", n, 1, MAX_LENGTH)), dtype=int), p)

"""The LDPC codes of 5G NR (3GPP TS 38.212) by themselves, for any link."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.registry import register
from ifphy.codes import Code, LinearCode, MultilevelCode, interleave, uncoded
from ifphy.codes.construct.multilevel import frozen, level_sizes
from ifphy.codes.efficiency import Wanted, message_symbols
from ifphy.codes.files.native_linear import MORE_KEYS
from ifphy.codes.recipes import remembered
from ifphy.nr.ldpc import BASE_GRAPHS, CodeBlock, base_graph_for

_SHORTEST, _LONGEST = 12, 8448
_HIGHEST_RATE = 948 / 1024
_MOST_DECODABLE = 0.95  # a receiver may skip higher rates (TS 38.214, section 5.1.3)


class _RateMatched(LinearCode):
    """Transmissions of a code block, each of which sends its buffer's bits in this `order`."""

    def __init__(self, block: CodeBlock, order: Array, versions: Sequence[int]) -> None:
        selected = [block.selected(len(order), rv)[order] for rv in versions]
        h, transmitted = block.checks_for(np.concatenate(selected))
        super().__init__(
            h, information=np.arange(block.k), transmitted=transmitted, blocks=len(versions)
        )
        self._block, self._sending = block, order

    def sent_in(self, order: Array) -> LinearCode:
        moved: Any = super().sent_in(order)
        moved._sending = np.resize(self._sending, self.n_transmitted)[order]
        return moved

    def extended(self, versions: Sequence[int]) -> LinearCode:
        return _RateMatched(self._block, self._sending, versions)

    def has_versions(self) -> bool:
        return True

    def _file_keys(self) -> dict[str, Any]:
        """Nothing, if its message or its sending was set by hand to another than the standard's."""
        whole = np.arange(self.n_transmitted)
        if not np.array_equal(np.sort(self._sending), whole):
            return {}
        if _RateMatched(self._block, self._sending, [0]).identity() != self.identity():
            return {}
        order = None if np.array_equal(self._sending, whole) else self._sending.tolist()
        return {"redundancy_versions": {"base_graph": self._block.base_graph, "order": order}}


MORE_KEYS[_RateMatched] = _RateMatched._file_keys


@remembered
def nr_ldpc(
    n: int, k: int, *, base_graph: int | None = None, bits_per_symbol: int | None = None
) -> LinearCode:
    """Build an LDPC code of 5G New Radio (3GPP TS 38.212). It does not need Sionna.

    It is rate-matched as in Sionna's `LDPC5GEncoder`. Its H leaves out the filler bits, and the
    checks whose own parity bit is never sent. Below the base graph's lowest rate, bits are
    repeated.

    Args:
        n: the bits sent, more than k.
        k: the bits that enter the encoder, from 12 to 8448. No CRC is added, so this is the
            standard's K′: the payload A and its CRC together.
        base_graph: 1 or 2. By default the rule of section 7.2.2 is applied to k and k/n, as in
            Sionna, and 1 is taken where 2 would need several code blocks. The standard applies it
            to A. So for a block with a CRC of 16 bits, pass 2 if k is 293 to 308, or if k is 3825
            to 3840 and the rate at most 0.67.
        bits_per_symbol: the modulation order Qm, to add the bit interleaver of section 5.4.2.2.

    Returns:
        A binary `codes.LinearCode`, which ifphy's own encoder and decoders run. Its `n_transmitted`
        is n, while its `n` counts all the columns of H.

    >>> from ifphy import interop
    >>> code = interop.nr_ldpc(200, 100)
    >>> code.k, code.n_transmitted, code.rate
    (100, 200, 0.5)
    """
    k = checks.integer("k", k, _SHORTEST, _LONGEST)
    n = checks.integer("n", n, k + 1, 1_000_000)
    if k > _MOST_DECODABLE * n:
        raise InputError(
            f"a 5G code with n = {n} and k = {k} has a rate above {_MOST_DECODABLE}; lower k"
        )
    if base_graph is None:
        base_graph = base_graph_for(k, k / n) if k <= BASE_GRAPHS[2].longest else 1
    base_graph = checks.integer("base_graph", base_graph, 1, 2)
    if k > (longest := BASE_GRAPHS[base_graph].longest):
        raise InputError(
            f"a 5G code on base graph {base_graph} takes up to k = {longest}, not {k}; lower k, or "
            "drop base_graph"
        )
    code = _RateMatched(CodeBlock(base_graph, k), np.arange(n), [0])
    if bits_per_symbol is None:
        return code
    return interleave(code, "5g", bits_per_symbol=bits_per_symbol)


@remembered
def nr_multilevel(
    n: int,
    levels: int | None = None,
    *,
    rate: float | None = None,
    rates: Sequence[float] | None = None,
) -> MultilevelCode:
    """Build a multilevel code for 2^levels-PAM whose levels are 5G codes; see `nr_ldpc`.

    Args:
        n: symbols per codeword, at least 24.
        levels: bits per symbol: 2, 3 and 4 give 16-, 64- and 256-QAM on a complex link.
        rate: information bits per symbol in all, shared out as by `codes.multilevel`, and then
            moved to a neighbouring level where no 5G code fits; or else
        rates: each level's rate, lowest first. 0 freezes a level and 1 leaves it uncoded.

    Returns:
        A `codes.MultilevelCode`.

    >>> from ifphy import interop
    >>> code = interop.nr_multilevel(200, rates=[0.5, 1])
    >>> code.alphabet, code.k, code.rate
    (4, 300, 1.5)
    """
    n = checks.integer("n", n, 2 * _SHORTEST, 1_000_000)
    sizes, highest = level_sizes(n, levels, rate, rates), int(_HIGHEST_RATE * n)
    if rates is None:  # move what a level cannot take to the level below
        for level in range(len(sizes) - 1, 0, -1):
            excess = sizes[level] - highest if highest < sizes[level] < n else 0
            sizes[level - 1 : level + 1] = sizes[level - 1] + excess, sizes[level] - excess
        for level in range(len(sizes) - 1):
            if sizes[level] < _SHORTEST and sizes[level] + sizes[level + 1] <= highest:
                sizes[level : level + 2] = 0, sizes[level] + sizes[level + 1]
    return MultilevelCode(
        [uncoded(n) if k == n else nr_ldpc(n, k) if k else frozen(n) for k in sizes]
    )


@register("code", "5g")
def _from_keys(
    n: int,
    k: int | None = None,
    base_graph: int | None = None,
    levels: int | None = None,
    rate: float | None = None,
    rates: Sequence[float] | None = None,
    efficiency: float | None = None,
) -> Code:
    """An LDPC code of 5G NR, or a multilevel code of such.

    Args:
        n: the bits sent.
        k: the message length of a single code, with any CRC.
        base_graph: 1 or 2; by default the standard's rule, applied to k and not to the payload.
        levels: for a multilevel code, in place of `k`; with `rate`.
        rate: bits per symbol in all; or else
        rates: each level's rate.
        efficiency: bits per real dimension, in place of `k`, or with `levels` of `rate`.
    """
    if efficiency is not None and levels is None:
        k = message_symbols(n, 2, Wanted(efficiency, efficiency))
    elif efficiency is not None:
        rate = efficiency
    multilevel = (levels, rate, rates) != (None, None, None)
    if k is not None and not multilevel:
        return nr_ldpc(n, k, base_graph=base_graph)
    if k is not None or base_graph is not None or not multilevel:
        raise InputError("give k for one 5G code, or else levels and rate for a multilevel one")
    return nr_multilevel(n, levels, rate=rate, rates=rates)

"""The diversity of a link's codes, and the warning for one that wastes its channel's."""

from collections.abc import Iterable
from fractions import Fraction

from ifphy.codes import Code
from ifphy.codes.code import distinct
from ifphy.codes.construct.root.stripes import stripe_at, stripe_for
from ifphy.codes.diversity import singleton_bound
from ifphy.codes.hosts import MAX_BLOCKS


def least_diversity(codes: Iterable[Code], blocks: int) -> int:
    """The fewest lost blocks that defeat one of the codes."""
    return min(code.diversity_on(blocks, _bound(code, blocks)) for code in codes)


def diversity_cautions(codes: Iterable[Code], blocks: int) -> list[str]:
    """Say which of a link's codes fall short of the Singleton bound on so many fading blocks.

    A code that is as good as ifphy's root code of its rate passes, since nothing would mend it.
    """
    if blocks == 1:
        return []
    cautions = []
    for code in distinct(codes):
        bound = _bound(code, blocks)
        found = code.diversity_on(blocks, bound)
        if found < bound and (mend := _mend(code, blocks, found)):
            decoding = "belief propagation on" if code.decoder_kind == "bp" else "decoding"
            cautions.append(
                f"{decoding} this code fails when {found} of the {blocks} fading blocks "
                f"{'is' if found == 1 else 'are'} lost, so its diversity is below the Singleton "
                f"bound of {bound}; {mend}"
            )
    return list(dict.fromkeys(cautions))


def _bound(code: Code, blocks: int) -> int:
    return singleton_bound(blocks, code.k, code.n_transmitted * len(code.levels))


def _mend(code: Code, blocks: int, found: int) -> str | None:
    """Name the root code of this size, unless it does no better."""
    if blocks > MAX_BLOCKS:
        return "an interleaver may help"
    n, k = code.n_transmitted, max(code.k // len(code.levels), 1)
    ideal = stripe_at(Fraction(k, n), blocks)
    reach = stripe_for(n, k, blocks).erasures + 1
    if reach > found:
        levels = f", levels = {len(code.levels)}" if len(code.levels) > 1 else ""
        root = f'kind = "root-ldpc" with n = {n}, k = {k}{levels} has diversity {reach}'
        if code.blocks == blocks:
            return f"{root}, if it is sent in its own order"
        return f"an interleaver may help, and {root}"
    if ideal.erasures + 1 > found:
        return (
            f'kind = "root-ldpc" has diversity {ideal.erasures + 1} at this rate if k is a '
            f"multiple of {ideal.unit(blocks)}"
        )
    return None

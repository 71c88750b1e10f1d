"""What is asked of a decoder, and what it returns."""

from dataclasses import dataclass
from typing import Any, Protocol

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.parts import Part


@dataclass(frozen=True)
class Decoded:
    """What a decoder found. The leading axes are those of its input.

    Attributes:
        message: the information symbols, of shape (..., k).
        symbols: hard decisions on every column of the parity-check matrix, (..., n).
        llr: their posterior log-likelihood ratios, (..., n), or (..., n, p) if p > 2. None unless
            they were asked for.
        iterations: how many each word took, of shape (...).
        success: whether the decoder takes each word to be right, of shape (...). The word then met
            every check, and nothing is open. It can still be another word than was sent. None if
            nothing can tell, as for a polar or convolutional code without a CRC.

    >>> from ifphy import codes
    >>> parity = codes.LinearCode([[1, 1, 1]])
    >>> decoded = codes.BeliefPropagation().decode(parity, [[-4, 4, 1], [4, 4, 4]])
    >>> decoded.symbols.tolist(), decoded.message.tolist(), decoded.success.tolist()
    ([[1, 0, 1], [0, 0, 0]], [[1, 0], [0, 0]], [True, True])
    """

    message: Array
    symbols: Array
    llr: Array | None
    iterations: Array
    success: Array


class Decoder(Part, Protocol):
    """The protocol of decoders, which turn log-likelihood ratios (LLRs) into messages.

    Derive your own from it, and give it `decode`.

    Attributes:
        revision: raise it when the algorithm changes, to keep earlier stored counts apart.

    >>> import numpy as np
    >>> from ifphy import codes
    >>> class Slicer(codes.Decoder):
    ...     def decode(self, code, llr, *, soft=True):
    ...         bits, batch = (llr < 0).astype(np.uint8), llr.shape[:-1]
    ...         iterations, success = np.zeros(batch, int), np.ones(batch, bool)
    ...         return codes.Decoded(bits, bits, llr if soft else None, iterations, success)
    >>> Slicer().decode(codes.uncoded(3), np.array([2.0, -1.0, 0.5])).message.tolist()
    [0, 1, 0]
    """

    def decode(self, code: Any, llr: Array, *, soft: bool = True) -> Decoded:
        """Decode words from the LLRs of their transmitted symbols.

        Args:
            code: the code, or one level of a multilevel code.
            llr: for a binary code, log P(0)/P(1), of shape (..., n_transmitted). Otherwise
                log P(0)/P(v) for each value v, of shape (..., n_transmitted, p).
            soft: whether the posterior LLRs are wanted too.

        Returns:
            A `Decoded` with the same leading axes.
        """
        raise InputError(f"{type(self).__name__} has no decode method; give it one")

    def resume(self, code: Any, llr: Array, memory: Array | None) -> tuple[Decoded, Array | None]:
        """Decode words whose LLRs have improved, going on from an earlier call.

        Args:
            code: as for `decode`.
            llr: the new LLRs, of shape (words, n_transmitted).
            memory: these words' rows of the memory that the last call gave; None at first.

        Returns:
            A `Decoded` with posterior LLRs, and a memory with a row for each word, which is of use
            if the word has failed. A decoder that starts afresh each time gives None for it.
        """
        return self.decode(code, llr, soft=True), None

    def check(self, code: Any) -> None:
        """Refuse a code, or one level of it, that it cannot decode."""


def decoder_for(code: Any, decoder: Any) -> Decoder:
    """A code's own decoder goes before the link's, unless that one only looks on."""
    return decoder if getattr(decoder, "onlooker", False) else code.decoded_by(decoder)

"""What is asked of a receiver, and what it reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy._core.parts import Part
from ifphy.codes import Code, Decoder
from ifphy.receivers.observation import Observation


@dataclass(frozen=True, eq=False)
class Reception:
    """Decoded messages, with what the receiver can tell of its own work.

    Args:
        messages: (frames, streams, k).
        confident: (frames,), whether it takes the frame to be right, as when every word met its
            checks. This fills the column `undetected`; None leaves it empty.
        counters: {name: sum over these frames}. Each becomes the column `mean_NAME`, per frame.

    >>> import numpy as np
    >>> import ifphy
    >>> from ifphy import channels, codes, receivers
    >>> class Guess(receivers.Receiver):
    ...     label = "guess"
    ...     def receive(self, observation, code, decoder):
    ...         zeros = np.zeros((*observation.dither.shape[:2], code.k), np.uint8)
    ...         return receivers.Reception(zeros, counters={"guesses": zeros.size})
    >>> link = ifphy.Link(codes.uncoded(8), channels.AWGN(), [Guess()])
    >>> ifphy.simulate(link, 10, frames=20, workers=1).column("guess", "mean_guesses").tolist()
    [8.0]
    """

    messages: Array
    confident: Array | None = None
    counters: Mapping[str, float] = field(default_factory=dict)


class Receiver(Part, Protocol):
    """The protocol of a receiver, which turns an observation into messages.

    It needs `receive`, and a `label` unless it is registered. It may have
    `check(code, streams, rx, blocks)`, which raises an `InputError` for a link of these real
    dimensions on which it cannot work.

    Attributes:
        label: its name in results and plots.
        scheme: a scheme, or its name, whose rate formula gives the receiver's outage curve. With
            None it has no such curve.

    >>> import numpy as np
    >>> import ifphy
    >>> from ifphy import channels, codes, receivers
    >>> class Sums(receivers.Receiver):
    ...     label = "sums"
    ...     def receive(self, observation, code, decoder):
    ...         a = np.tile([[1, 1], [1, 2]], (len(observation.y), 1, 1))
    ...         r, variance = receivers.equalize(observation, a)
    ...         return receivers.decode_combinations(r, variance, a, code, decoder)
    >>> link = ifphy.Link(codes.ldpc(96), channels.Fixed([[1, 1], [1, 2]]), [Sums()])
    >>> frames = link.transmit(20, 3, np.random.default_rng(0))
    >>> np.array_equal(link.receive("sums", frames.observation), frames.messages)
    True
    """

    label: str = ""
    scheme: Any = None
    """A scheme, or its name, whose rate formula gives the receiver's outage curve."""

    def receive(self, observation: Observation, code: Code, decoder: Decoder) -> Array | Reception:
        """Decode some frames.

        Args:
            observation: what the receiver sees of them.
            code: the link's code.
            decoder: the link's decoder.

        Returns:
            The decoded messages (frames, streams, k), or a `Reception` that holds them.
        """
        raise InputError(f"{type(self).__name__} has no receive method; give it one")

    def check(self, code: Code, streams: int, rx: int, blocks: int) -> None:
        """Refuse a link, of these real dimensions, on which the receiver cannot work."""

    def report(self, observation: Observation, code: Code, decoder: Decoder) -> Reception:
        """Return what `receive` gives, always as a `Reception`."""
        found = self.receive(observation, code, decoder)
        if isinstance(found, Reception):
            return found
        if not np.ndim(found):
            raise InputError(
                f"{self.label or type(self).__name__} returned {type(found).__name__}; return the "
                "messages (frames, streams, k), or a Reception"
            )
        return Reception(np.asarray(found))

    def as_linear(self) -> Any:
        """Return the `LinearReceiver` that it is, if any. Only those have a downlink form."""
        return None

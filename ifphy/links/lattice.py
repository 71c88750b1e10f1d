"""A Construction-A lattice by itself, on the AWGN channel without a power limit."""

import math
from typing import Any

import numpy as np

from ifphy._core import checks
from ifphy._core.checks import Array
from ifphy._core.fields import Settled
from ifphy._core.watching import note
from ifphy.channels.noise import white_noise
from ifphy.codes import ConstructionA, Decoder, LinearCode
from ifphy.links.base import Grounds
from ifphy.links.counting import Outcome, frames_per_batch, watched, wrong_symbols
from ifphy.links.entrance import as_decoder, checked_decoder
from ifphy.phy.pam import random_symbols


class LatticeLink(Settled):
    """A code's lattice C + p·Zⁿ alone in white Gaussian noise, without a power limit.

    `simulate` sends random points of it, and a word is wrong if any coordinate is. Here `snr_db` is
    the distance from the Poltyrev limit, the volume-to-noise ratio p^(2 − 2k/n) / (2πe·σ²) in dB,
    for noise of variance σ² (Poltyrev 1994).

    Args:
        code: one linear code that sends all its columns, in order; see `codes.ConstructionA`.
        decoder: 50 layered sum-product iterations by default.

    Attributes:
        kind: "lattice", as in the column `link` of results.
        labels: ("lattice",), the name of its one curve.
        rate: NaN, since a lattice has endlessly many points. So there is no `ebn0_db`.

    At 0 dB, the integers are mistaken with probability 2Q(√(πe/2)) = 0.039:

    >>> import ifphy
    >>> link = ifphy.LatticeLink(ifphy.codes.uncoded(1))
    >>> (point,) = ifphy.simulate(link, snr_db=0, errors=300, workers=1)
    >>> point.fer_low < 0.039 < point.fer_high
    True
    """

    kind = "lattice"
    labels = ("lattice",)
    rate = math.nan
    slow_draws = False

    def __init__(self, code: LinearCode, *, decoder: Decoder | None = None) -> None:
        self.code, self.lattice = code, ConstructionA(code)
        self.decoder = checked_decoder(decoder, [code])
        self.batch_frames = frames_per_batch(code.n * code.p)

    # The rest is the runner's view of a link; see `System`.

    def draw(self, snr_db: float, frames: int, rng: np.random.Generator) -> Array:
        return np.full(frames, self.lattice.poltyrev_variance / checks.decibels("snr_db", snr_db))

    def send(self, drawn: Array, rng: np.random.Generator) -> Array:
        code, shape = self.code, (len(drawn), self.code.n)
        frames = np.empty(
            len(drawn), [("point", int, (code.n,)), ("y", float, (code.n,)), ("variance", float)]
        )
        words = code.encode(random_symbols((len(drawn), code.k), code.p, rng))
        frames["point"], frames["variance"] = words + code.p * rng.integers(-2, 2, shape), drawn
        frames["y"] = frames["point"] + white_noise(shape, drawn[0], rng)
        return frames

    def outcome(self, label: str, frames: Array) -> Outcome:
        decoder, counters = watched(self.decoder)
        decoded = self.lattice.decode(frames["y"], frames["variance"][0], decoder)
        note("lattice", y=frames["y"], point=frames["point"], decoded=decoded, p=self.code.p)
        wrong = wrong_symbols(decoded[:, None], frames["point"][:, None])[:, 0]
        return wrong, {"words": len(wrong), "word_errors": int(np.count_nonzero(wrong)), **counters}

    def symbols(self, label: str) -> int:
        return self.code.n

    def margin(self, label: str, drawn: Array, finite: bool) -> None:
        return None

    def settings(self, label: str) -> dict[str, object]:
        return self.arguments()

    def arguments(self) -> dict[str, Any]:
        return {"code": self.code, "decoder": self.decoder}

    def grounds(self, label: str) -> Grounds:
        return Grounds([self.code, as_decoder(self.decoder)])

    def is_bound(self, label: str, finite: bool) -> bool:
        return False

    def cautions(self) -> list[str]:
        return []

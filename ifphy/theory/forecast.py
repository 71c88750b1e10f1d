"""The SINR at which a scheme would decode each stream, for choosing the streams' rates."""

from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy.channels import Realization
from ifphy.theory import bicm_rates, mismatch, noise, planning
from ifphy.theory.schemes import Scheme


def forecast(scheme: Scheme, channel: Realization, word_streams: Any) -> Array:
    """Return (frames, blocks, streams), on a sample of a grid.

    Whatever cancels gets the rates of SIC, whose sum no A can beat (Ordentlich 2013, theorem 5).
    Parallel IF gives each stream its worst row, unless lone streams carry more in all.
    """
    if scheme.successive or scheme.detection == "joint":
        return bicm_rates.sinr_in_turn(channel, word_streams)
    alone = bicm_rates.linear_sinr(scheme, channel)
    if scheme.traits.lone:
        return alone
    g = mismatch.known_generators(scheme, channel)
    a = planning.plan(scheme, g, sampled=True)
    of_rows = np.maximum(1 / noise.row_noise(g, a) - 1, 0)
    nats = np.log1p(of_rows).mean(axis=1)
    worst = np.where(a != 0, nats[..., None], np.inf).argmin(axis=1)
    forced = np.take_along_axis(of_rows, worst[:, None], axis=2)
    better = np.log1p(forced).sum(axis=(1, 2)) > np.log1p(alone).sum(axis=(1, 2))
    return np.where(better[:, None, None], forced, alone)

"""The cut-set bound of senders, relays and one central receiver, with Gaussian inputs."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ifphy._core.checks import Array
from ifphy.channels import Realization

MOST_NODES = 12  # senders and relays together; the bound costs 2 to that power


def cut_set_rate(channel: Realization, sites: Array, budget: float) -> Array:
    """The most (frames,) that equal streams can carry, if each of the `sites` sends on `budget`.

    A cut takes some senders, the others being known. It passes the fronthaul of some relays, and
    the samples of the rest, which count as one receiver that knows the true channel.
    """
    h, streams = channel.h, channel.h.shape[3]
    noise = np.broadcast_to(channel.noise_variance * np.eye(h.shape[2]), (*h.shape[:3], h.shape[2]))
    if (j := channel.coloured_noise()) is not None:
        noise = noise + j @ j.mT
    senders = np.arange(streams).reshape(2 if channel.complex else 1, -1).T
    bound = np.full(len(h), len(sites) * budget / streams)
    for heard in _unions(sites):
        passed = budget * (len(sites) - len(heard) // sites.shape[1])
        gram = h[:, :, heard].mT @ np.linalg.solve(noise[:, :, heard][..., heard], h[:, :, heard])
        gram += np.eye(streams)
        for own in _unions(senders):
            bits = np.linalg.slogdet(gram[:, :, own][..., own])[1].mean(axis=1) / np.log(4)
            bound = np.minimum(bound, (passed + bits) / len(own))
    return bound


def _unions(groups: Any) -> Iterator[Array]:
    for count in range(1, len(groups) + 1):
        yield from map(np.concatenate, itertools.combinations(groups, count))

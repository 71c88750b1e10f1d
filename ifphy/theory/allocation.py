"""Rate allocation from channel statistics, for V-BLAST III and IV (Zhan 2014, definition 9)."""

import numpy as np

from ifphy._core.checks import Array

_STEPS = 2.0 ** -np.arange(8)  # in the logarithm of a share
_MAX_ROUNDS = 200


def equivalent_rate(rates: Array, shares: Array) -> Array:
    """The largest mean rate that fits `rates` (draws, streams) when shared out like this."""
    return (rates / shares).min(axis=1)


def best_shares(rates: Array, probability: float) -> Array:
    """Return shares, of mean 1, that maximise the outage rate of these per-stream rates."""
    columns = np.ascontiguousarray(rates.T)
    rank = int(probability * (len(rates) - 1))

    def outage_rate(weights: Array) -> float:
        supported = (columns * (weights.mean() / weights)[:, None]).min(axis=0)
        return float(np.partition(supported, rank)[rank])

    # Equal shares, or those that give each stream an equal part of the outage.
    starts = [np.ones(len(columns)), np.quantile(rates, probability / len(columns), axis=0) + 1e-9]
    weights = max(starts, key=outage_rate)
    best = outage_rate(weights)
    for step in _STEPS:
        for _ in range(_MAX_ROUNDS):
            trials = weights * np.exp(
                step * np.vstack([np.eye(len(weights)), -np.eye(len(weights))])
            )
            scores = [outage_rate(trial) for trial in trials]
            if max(scores) <= best * (1 + 1e-4):
                break
            weights, best = trials[np.argmax(scores)], max(scores)
    return weights / weights.mean()


def shares_for_rate(rates: Array, rate: float) -> Array:
    """Return shares that minimise the outage probability at a mean `rate`.

    They are the best shares for the probability that they lead to, so the two are iterated.
    """
    shares = np.ones(rates.shape[1])
    for _ in range(3):
        outage = np.mean(equivalent_rate(rates, shares) < rate)
        shares = best_shares(rates, float(np.clip(outage, min(30 / len(rates), 0.5), 0.99)))
    return shares

"""Compiles kernels that most links need late, while a first run is busy with the early ones.

This runs in other processes, whose kernels reach the run through the cache.
"""


def _decoder() -> None:
    from ifphy import codes

    code = codes.LinearCode([[1, 1, 1, 0], [0, 1, 1, 1]])
    codes.BeliefPropagation().decode(code, [50.0, -50.0, 50.0, 50.0])


def _llrs() -> None:
    import numpy as np

    from ifphy import receivers
    from ifphy.receivers.demap import bounded, priors

    receivers.mod_llrs([0.0], 1.0)
    ones, prior = (
        np.ones((1, 1), np.float32),
        priors.priors_of(np.ones((1, 1, 1)), np.ones(2), True),
    )
    bounded.bounded_llrs(ones, ones[None], ones, 1, 2, prior, 0)


def _equalizer() -> None:
    import numpy as np

    from ifphy import phy, receivers
    from ifphy._core.mixing import mix_mod

    bits = np.ones((1, 1, 1), np.uint8)
    mix_mod(bits.astype(int), bits, 2)
    receivers.equalize(receivers.Observation(bits, bits[None], 1, bits, phy.PAM(2)), bits)


JOBS = (_decoder, _llrs, _equalizer)


def compile_share(share: int, shares: int) -> None:
    """Do one of so many shares of the jobs."""
    for job in JOBS[share::shares]:
        job()

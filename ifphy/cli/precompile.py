"""Compiles kernels that most links need late, while a first run is busy with the early ones.

Run as `python -m ifphy.cli.precompile SHARE SHARES`. The kernels reach the run through the cache.
"""

import sys


def _decoder() -> None:
    from ifphy import codes

    code = codes.LinearCode([[1, 1, 1, 0], [0, 1, 1, 1]])
    codes.BeliefPropagation().decode(code, [50.0, -50.0, 50.0, 50.0])


def _wrapped_llrs() -> None:
    from ifphy import receivers

    receivers.mod_llrs([0.0], 1.0)


def _link() -> None:
    import numpy as np

    from ifphy import Link, channels, codes

    link = Link(codes.uncoded(16), channels.Rayleigh(tx=2, rx=2), ["mmse"])
    link.receive("mmse", link.transmit(10, 1, np.random.default_rng(0)).observation)


JOBS = (_decoder, _link, _wrapped_llrs)

if __name__ == "__main__":
    share, shares = map(int, sys.argv[1:])
    for job in JOBS[share::shares]:
        job()

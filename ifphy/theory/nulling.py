"""Nulling: listen only in the directions that no interferer reaches (Zhan 2014, section VII-B).

The paper's filter is any B whose rows are orthogonal to J. Every such B is an orthonormal basis of
that space followed by a second filter, so a scheme behind the basis stands for the second filter,
and MMSE is the best of them for lone streams.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ifphy._core.cautions import Use, no_effect
from ifphy._core.checks import Array
from ifphy._core.errors import InputError
from ifphy.channels import Realization
from ifphy.theory.schemes import Scheme, fields_of

# An interferer this far below the strongest, in amplitude, is the rounding of a dependent column.
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class NullingScheme(Scheme):
    """The rate formula of a scheme that works behind the nulling filter."""

    @classmethod
    def before(cls, scheme: Scheme) -> NullingScheme:
        """Return it for that scheme."""
        name = "nulling" if scheme.name == "mmse" else f"nulling-{scheme.name}"
        return replace(cls(**fields_of(scheme)), name=name)

    def cautions(self, use: Use) -> list[str]:
        idle = [] if use.interference else ["nulling"]
        return super().cautions(use) + no_effect(idle, "without interference")

    def sees(self, realization: Realization) -> Realization:
        """See `Scheme`."""
        if realization.interference is None:
            return realization
        b = self.filter(realization.interference, realization.h.shape[3])
        estimate = None if realization.estimate is None else b @ realization.estimate
        shape = None if realization.leakage_shape is None else b @ realization.leakage_shape @ b.mT
        parts: dict[str, Any] = {"estimate": estimate, "interference": None, "leakage_shape": shape}
        if realization.added_noise is not None:
            parts["added_noise"] = b @ realization.added_noise
        return replace(realization, h=b @ realization.h, **parts)

    def filter(self, j: Array, streams: int) -> Array:
        """Return orthonormal rows (frames, blocks, rx - rank, rx) with B·J = 0."""
        directions, amplitudes, _ = np.linalg.svd(j)
        rank = int((amplitudes > _NEGLIGIBLE * amplitudes[..., :1]).sum(axis=-1).max(initial=0))
        rx, needed = j.shape[2], streams if self.equalizer == "zf" else 1
        if rx - rank < needed:
            raise InputError(
                f"{self.name} needs {needed} of the {rx} real receive dimensions, but the "
                f"interference leaves {rx - rank}; raise rx, or use mmse"
            )
        return np.ascontiguousarray(directions[..., rank:].mT)

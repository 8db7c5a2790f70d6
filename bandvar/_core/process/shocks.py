"""The one generator of normal shocks, for simulations, forecast paths and the bootstrap."""

from __future__ import annotations

import numpy as np

from bandvar._core.types import Array


def normal_shocks(
    root: Array, before: tuple[int, ...], after: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """
    Draw shocks of covariance ``root @ root.T``, in an array of shape ``(*before, p, *after)``.

    The place of the series among the axes sets the order in which the seed's numbers are used.
    """
    units = rng.standard_normal((*before, root.shape[1], *after))
    return np.moveaxis(np.tensordot(root, units, (1, len(before))), 0, len(before))

"""The number of random draws, and the draws that failed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bandvar._base.checks import whole
from bandvar._base.settings import check_dense, check_work
from bandvar._base.warn import warn
from bandvar._core.inference.resampling import Draws
from bandvar._core.types import Array

#: No draw is quicker than one of this many values.
_LEAST_VALUES = 10_000


def read_repl(repl: Any, shape: tuple[int, ...], minimum: int = 19) -> int:
    """Check a number of replications, each of which works through an array of this shape."""
    count = whole(repl, "repl", minimum)
    check_work(f"repl={count}", (count, max(math.prod(shape), _LEAST_VALUES)), "a smaller repl")
    check_dense(f"repl={count}", (count, shape[0]), "a smaller repl")
    return count


def successful(draws: Draws) -> Array:
    """Stack the bootstrap's statistics, and say if some samples gave none."""
    failed, total = len(draws.failures), len(draws.failures) + len(draws.values)
    if failed:
        cause = f"{failed:,} of the {total:,} bootstrap samples gave no result"
        first = f"The first error was {draws.failures[0]}"
        if 2 * failed >= total:
            raise ValueError(f"{cause}, so there is no bootstrap distribution. {first}")
        warn(f"{cause} and are left out, which may make the distribution too narrow. {first}")
    return np.array(draws.values)

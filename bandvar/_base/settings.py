"""Package-wide options, and the guard on dense results."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass(slots=True)
class Options:
    """
    Package-wide settings, held in ``bandvar.options``.

    Attributes
    ----------
    max_dense_bytes : float
        The largest dense array, such as ``coefs`` or ``sigma_u``, that is built on request.
        The default is 1e9, a p x p matrix of about 11,000 series.
    max_work : float
        The most values that a simulation may draw, in blocks that it does not keep. The default
        is 1e10, which takes some minutes.
    max_steps : int
        The longest forecast or simulated path. The default is 1,000,000 dates.
    max_regressors : int
        The most regressors in one equation of the taper, whose time grows with their cube. The
        default is 700, which 43 lags reach.
    progress : bool
        Whether work that lasts more than a few seconds shows a progress bar.
    """

    max_dense_bytes: float = 1e9
    progress: bool = True
    max_work: float = 1e10
    max_steps: int = 1_000_000
    max_regressors: int = 700

    @contextmanager
    def using(self, **values: Any) -> Iterator[None]:
        """
        Set options inside a ``with`` block, and restore them after it.

        Parameters
        ----------
        **values
            The options to set, by name.
        """
        before = {name: getattr(self, name) for name in values}
        try:
            for name, value in values.items():
                setattr(self, name, value)
            yield
        finally:
            for name, value in before.items():
                setattr(self, name, value)


options = Options()


def _size(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size:
            return f"{count / size:,.1f} {unit}"
    return f"{count:.0f} bytes"


def fits_dense(*shape: int) -> bool:
    """Tell whether an array of doubles of this shape is within the limit."""
    return 8 * math.prod(int(size) for size in shape) <= options.max_dense_bytes


def check_dense(what: str, shape: tuple[int, ...], instead: str) -> None:
    """Refuse to build the array `what` if it is above the limit, and name what to use `instead`."""
    if not fits_dense(*shape):
        need = 8 * math.prod(int(size) for size in shape)
        raise MemoryError(
            f"{what} needs a dense {' x '.join(f'{size:,}' for size in shape)} array of "
            f"{_size(need)}, above the limit of {_size(options.max_dense_bytes)}. Use {instead}, "
            "or raise bandvar.options.max_dense_bytes."
        )


def check_work(what: str, shape: tuple[int, ...], instead: str) -> None:
    """Refuse to pass through more values than the limit, and name what to use `instead`."""
    if (need := math.prod(int(size) for size in shape)) > options.max_work:
        raise ValueError(
            f"{what} would work through {' x '.join(f'{size:,}' for size in shape)} = {need:.1e} "
            f"values, above the limit of {options.max_work:.1e}. Use {instead}, or raise "
            "bandvar.options.max_work."
        )


def check_steps(steps: int, p: int, argument: str = "steps") -> None:
    """Refuse a recursion over more dates than the limits allow."""
    if steps > options.max_steps:
        raise ValueError(
            f"{argument} asks for {steps:,} steps, above the limit of {options.max_steps:,}. Use "
            "fewer, or raise bandvar.options.max_steps."
        )
    check_dense(f"A path of {steps:,} steps", (steps, p), "fewer steps")

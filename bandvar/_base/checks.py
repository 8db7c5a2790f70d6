"""Checks of arguments, with messages that say what is allowed."""

from __future__ import annotations

import difflib
import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np


def one_of(value: Any, name: str, valid: Collection[str]) -> str:
    """Return the member of `valid` that `value` spells, in any case."""
    for option in valid:
        if isinstance(value, str) and value.lower() == option.lower():
            return option
    listed = ", ".join(repr(option) for option in valid)
    raise ValueError(f"{name} must be one of {listed}; got {value!r}.{hint(value, valid)}")


def whole(value: Any, name: str, minimum: int | None = 0) -> int:
    """Return `value` as an integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise TypeError(f"{name} must be a whole number; got {value!r}.")
    number = int(float(value))
    if minimum is not None and number < minimum:
        raise ValueError(f"{name} must be {minimum} or more; got {number}.")
    return number


def positive(value: Any, name: str) -> float:
    """Return `value` as a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    if not 0 < float(value) < float("inf"):
        raise ValueError(f"{name} must be a finite number above 0; got {value!r}.")
    return float(value)


def probability(value: Any, name: str) -> float:
    """Return `value` as a number strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, such as 0.05; got {value!r}.")
    return float(value)


def listing(labels: Iterable[Any], most: int = 6) -> str:
    """Quote labels for a message: the first few, and a count of the rest."""
    items = [label.item() if hasattr(label, "item") else label for label in labels]
    shown = ", ".join(repr(label) for label in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def hint(value: Any, known: Iterable[Any]) -> str:
    """Suggest the `known` name that `value` most nearly spells, if there is one."""
    close = difflib.get_close_matches(str(value), [str(name) for name in known], 1)
    return f" Did you mean {close[0]!r}?" if close and close[0] != str(value) else ""


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 lag" and "2 lags"."""
    return f"{count} {noun}{'s' * (count != 1)}"


def generator(rng: Any, seed: Any = None) -> np.random.Generator:
    """Make a random generator; `seed` is the name that `rng` has in statsmodels 0.14."""
    if rng is not None and seed is not None:
        raise TypeError("Give rng or seed, not both: they mean the same.")
    rng = seed if rng is None else rng
    if isinstance(rng, np.random.RandomState):
        rng = rng.randint(2**31 - 1, size=4)
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a whole number of 0 or more, a numpy Generator or None; got {rng!r}."
        ) from None


def span(values: np.ndarray) -> str:
    """Write the range of whole numbers, as in "3" and "3 to 5"."""
    low, high = int(values.min()), int(values.max())
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"

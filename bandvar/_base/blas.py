"""
Keep BLAS to one thread while tasks run.

Its threads gain little on small matrices and would take the workers' cores. They also change the
last digit of a sum, so one thread makes a result the same for any number of workers.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_thread() -> AbstractContextManager:
    """Limit BLAS to one thread for a ``with`` block, and then restore the user's setting."""
    libraries = _libraries()
    # A worker that finds the limit in force must not "restore" it after its owner has lifted it.
    if all(library.get_num_threads() == 1 for library in libraries.lib_controllers):
        return nullcontext()
    return libraries.limit(limits=1)


def on_one_thread(work: Callable[..., Any], *args: Any) -> Any:
    """Call ``work(*args)`` with one BLAS thread."""
    with one_thread():
        return work(*args)

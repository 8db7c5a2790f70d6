"""Run independent tasks through joblib, with a progress bar when they take long."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from itertools import starmap
from typing import Any

from bandvar._base.checks import whole
from bandvar._base.settings import options
from bandvar._core.types import Mapper

QUIET_SECONDS = 3.0


def mapper(n_jobs: int | None, title: str, prefer: str = "threads") -> Mapper:
    """
    Make a function that maps work over tasks and yields the results in order.

    Parameters
    ----------
    n_jobs : int or None
        joblib's number of workers. None is one, unless ``joblib.parallel_config`` says otherwise.
    title : str
        The label of the progress bar.
    prefer : {"threads", "processes"}
        Threads start at once, and suit work on large arrays, which runs outside the interpreter
        lock. Many small fits need processes. A backend that the user sets overrides this.
    """
    if n_jobs is not None and whole(n_jobs, "n_jobs", None) == 0:
        raise ValueError("n_jobs must not be 0. Use 1 for one worker, or -1 for every core.")

    def run(work: Callable[..., Any], tasks: Iterable[tuple], total: int) -> Iterator[Any]:
        return _with_progress(_dispatch(work, tasks, total, n_jobs, prefer), total, title)

    return run


def _dispatch(
    work: Callable[..., Any], tasks: Iterable[tuple], total: int, n_jobs: int | None, prefer: str
) -> Iterable[Any]:
    if n_jobs == 1 or total <= 1:
        return starmap(work, tasks)
    import joblib

    if joblib.effective_n_jobs(n_jobs) == 1:
        return starmap(work, tasks)
    calls = (joblib.delayed(work)(*task) for task in tasks)
    try:
        pool = joblib.Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator")
    except ValueError:  # This backend hands its results over only at the end.
        pool = joblib.Parallel(n_jobs=n_jobs, prefer=prefer)
    return pool(calls)


def _with_progress(results: Iterable[Any], total: int, title: str) -> Iterator[Any]:
    start, bar = time.monotonic(), None
    try:
        for done, result in enumerate(results, start=1):
            if bar is not None:
                bar.update()
            elif options.progress and done < total and time.monotonic() - start > QUIET_SECONDS:
                bar = _progress_bar(total=total, initial=done, desc=title, leave=False)
            yield result
    finally:
        if bar is not None:
            bar.close()


def _progress_bar(**settings: Any) -> Any:
    import warnings

    with warnings.catch_warnings():  # In a notebook without ipywidgets, a text bar serves.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    return tqdm(**settings)

"""Time a total and a scenario against plain standard errors: ``python benchmarks/scenarios.py``."""

import argparse
import time
from functools import partial

from threadpoolctl import threadpool_limits

from bandvar import BandedVAR, simulation


def seconds(fit, work):
    """Time the work on fresh results, so that nothing is cached; the best of three runs."""
    best = float("inf")
    for _ in range(3):
        res = fit()
        res.forecast(1)
        start = time.process_time()
        work(res)
        best = min(best, time.process_time() - start)
    return best


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=20_000)
    p = parser.parse_args().series
    model = BandedVAR(
        simulation.simulate(simulation.random_coefs(p, 2, rng=0), 200, errors="factor", rng=1)
    )
    works = {
        "se_mean": lambda res: res.get_forecast(8).se_mean,
        "a total's interval": lambda res: res.get_forecast(8).aggregate().conf_int(),
        "a scenario": lambda res: res.get_forecast(8, conditions={"y9": [0.0] * 8}).se_mean,
    }
    times = {
        name: seconds(partial(model.fit, 1, bandwidth=2), work) for name, work in works.items()
    }
    for name, taken in times.items():
        print(f"{name:20} {taken:6.2f} s, {taken / times['se_mean']:.2f} times se_mean")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

"""
Speed and memory, as ratios measured side by side in one run, on one core.

    python benchmarks/speed.py [--quick] [--million]

The data follow the paper's setting (i) with bandwidth 2. Each time is the best of several runs.
"""

import os

for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[variable] = "1"

import argparse
import io
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings

import matplotlib
import numpy as np
from statsmodels.tsa.api import VAR

import bandvar
from bandvar import BandedVAR, simulation


def panel(p, n=200):
    """Simulate p series; above 10,000, as independent panels side by side."""
    size = min(p, 10_000)
    coefs, y = simulation.random_coefs(size, 2, rng=0), np.empty((n, p))
    for a in range(0, p, size):
        y[:, a : a + size] = simulation.simulate(coefs, n, rng=a)
    return y


def seconds(work, runs=3):
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def fit_one_lag(y, **options):
    return BandedVAR(y, **options).fit(lags=1, max_bandwidth=15)


def lstsq_loop(y, equations, most_lags, most_bandwidth):
    """Fit the cells that the search fits, with one call each."""
    n = len(y)
    for i, d, k in np.ndindex(len(equations), most_lags, most_bandwidth + 1):
        if 2 * ((2 * k + 1) * (d + 1) + 1) <= n - most_lags:
            band = slice(max(equations[i] - k, 0), equations[i] + k + 1)
            lagged = [y[most_lags - lag : n - lag, band] for lag in range(1, d + 2)]
            x = np.column_stack([np.ones(n - most_lags), *lagged])
            np.linalg.lstsq(x, y[most_lags:, equations[i]], rcond=None)


def report(work, first, second, target, unit="s"):
    figures = f"{first:9.4g} {unit:2} {second:9.4g} {unit:2} {first / second:8.2f} x"
    print(f"{work:52} {figures}   {target}", flush=True)


def against_others(quick):
    y = panel(800)
    turns = [  # Taking turns shares the machine's slow spells between the two.
        (seconds(lambda: fit_one_lag(y), 20), seconds(lambda: lstsq_loop(y, range(800), 1, 15), 1))
        for _ in range(2 if quick else 5)
    ]
    ours, loop = np.min(turns, axis=0)
    report("lstsq loop / one lag, k to 15, p = 800", loop, ours, "at least 100")
    step = 40 if quick else 1
    default = seconds(lambda: BandedVAR(y).fit(), 5)
    loop = step * seconds(lambda: lstsq_loop(y, range(step // 2, 800, step), 10, 14), 1)
    report("lstsq loop / default search, p = 800", loop, default, "at least 100")

    small = panel(50, 500)
    theirs = seconds(lambda: str(VAR(small).fit(2).summary()), 2)
    mine = seconds(lambda: str(BandedVAR(small).fit(2).summary()), 5)
    report("statsmodels / fit and summary, p = 50", theirs, mine, "at least 10")
    small = panel(60, 500)
    full, res = VAR(small).fit(1), BandedVAR(small).fit(1, bandwidth=2)

    def responses():
        irf = res.irf(10)
        return irf.irfs, irf.orth_irfs, irf.cum_effects, irf.lr_effects

    theirs = seconds(lambda: full.irf(10), 1)
    report("statsmodels / irf(10), p = 60", theirs, seconds(responses, 1), "at least 50")

    holes = np.where(np.random.default_rng(0).random(y.shape) < 0.01, np.nan, y)
    gaps = seconds(lambda: fit_one_lag(holes, missing="drop"), 5)
    report("1% missing / none, one lag", gaps, ours, "aim: at most 10")
    gaps = seconds(lambda: BandedVAR(holes, missing="drop").fit(), 2)
    report("1% missing / none, default search", gaps, default, "aim: at most 10")
    long = panel(800, 2000)
    report("2,000 dates / 200", seconds(lambda: fit_one_lag(long), 10), ours, "at most 12")


def against_itself(y):
    tenth = np.ascontiguousarray(y[:, :10_000])
    times = [seconds(lambda x=x: fit_one_lag(x), 5) for x in (y, tenth)]
    report("100,000 series / 10,000", *times, "at most 12")
    tracemalloc.start()
    fit_one_lag(y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    report("peak memory / data, p = 100,000", peak / 1e6, y.nbytes / 1e6, "at most 4", "MB")

    model, fits = BandedVAR(y[:, :20_000]), {}
    times = [seconds(lambda j=j: fits.update({j: model.fit(n_jobs=j)}), 2) for j in (1, 2)]
    assert fits[1].coef_table().equals(fits[2].coef_table())
    report("n_jobs=1 / n_jobs=2, default search, p = 20,000", *times, "at least 1.6")
    res, draws = BandedVAR(y[:, :100]).fit(1, bandwidth=2), {}

    def bootstrap(jobs):
        draws[jobs] = res.irf_resim(repl=3000, impulse=50, rng=0, n_jobs=jobs)

    times = [seconds(lambda j=j: bootstrap(j), 2) for j in (1, 2)]
    assert np.array_equal(draws[1], draws[2])
    report("n_jobs=1 / n_jobs=2, 3,000 bootstrap fits, p = 100", *times, "at least 1.6")


def imports():
    code = (
        "import time; a = time.perf_counter(); import statsmodels.tsa.vector_ar.var_model; "
        "b = time.perf_counter(); import bandvar; print(time.perf_counter() - a, b - a)"
    )
    with tempfile.TemporaryDirectory() as cache:  # An installed package has its bytecode.
        env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        command = [sys.executable, "-c", code]
        runs = [subprocess.check_output(command, env=env).split() for _ in range(4)]
    report("import bandvar / statsmodels' VAR", *min([*map(float, x)] for x in runs), "little more")


def whole_path(y):
    """Time each step, under a cap on memory that one p x p matrix would break many times over."""
    cap = int(2e9 + 8 * y.nbytes)
    resource.setrlimit(resource.RLIMIT_AS, (cap, resource.getrlimit(resource.RLIMIT_AS)[1]))
    print(f"\np = {y.shape[1]:,}, n = {len(y)}, memory capped at {cap / 1e9:.1f} GB")
    fits = []
    steps = {
        "fit(lags=1, max_bandwidth=15)": lambda: fits.append(fit_one_lag(y)),
        "summary()": lambda: str(fits[0].summary()),
        "forecast(10)": lambda: fits[0].forecast(10),
        "get_forecast(10).conf_int()": lambda: fits[0].get_forecast(10).conf_int(),
        "coef_table()": lambda: fits[0].coef_table(),
        "autocov().sparse": lambda: fits[0].autocov().sparse,
        "plot_forecast()": lambda: fits[0].plot_forecast().savefig(io.BytesIO()),
        "plot_coefs()": lambda: fits[0].plot_coefs().savefig(io.BytesIO()),
        "save()": lambda: fits[0].save(io.BytesIO()),
    }
    for name, step in steps.items():
        print(f"{name:32} {seconds(step, 1):7.2f} s", flush=True)
    try:
        _ = fits[0].coefs
    except MemoryError as error:
        print(error)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[1])
    parser.add_argument("--quick", action="store_true", help="time the long loop on a sample")
    parser.add_argument("--million", action="store_true", help="only 1,000,000 series (15 GB)")
    args = parser.parse_args()
    warnings.simplefilter("ignore", bandvar.BandedVARWarning)
    bandvar.options.progress = False
    matplotlib.use("agg")
    if args.million:
        whole_path(panel(1_000_000))
        return
    against_others(args.quick)
    imports()
    y = panel(100_000)
    against_itself(y)
    whole_path(y)


if __name__ == "__main__":
    main()

"""
Speed and memory, as ratios measured side by side in one run, on one core.

    python benchmarks/speed.py [DATA] [--baseline CHECKOUT] [--only PART] [--million]

Simulated data follow the paper's setting (i) with bandwidth 2. DATA holds panels/NAME.csv and
published/noaa_tmax.csv. CHECKOUT is a checkout of commit 6baef1e. Rows that need either are left
out without it. Times are processor seconds, the best of several runs; those with n_jobs=2 and the
import are by the clock, and need an idle machine.
"""

import os

for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ[variable] = "1"

import argparse
import gc
import io
import pickle
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from scipy import sparse
from statsmodels.tsa.api import VAR

import bandvar
from bandvar import BandedVAR, simulation

#: Evaluates an expression on each panel that it is sent, with the bandvar of its working directory.
TIMER = """
import pickle, sys, time, warnings
sys.path.insert(0, ".")
import bandvar
bandvar.options.progress = False
warnings.simplefilter("ignore")
while sys.stdin.buffer.peek(1):
    (code, y), start = pickle.load(sys.stdin.buffer), time.process_time()
    value = eval(code, {"BandedVAR": bandvar.BandedVAR, "y": y})
    pickle.dump((time.process_time() - start, value), sys.stdout.buffer)
    sys.stdout.flush()
"""


def panel(p, n=200):
    """Simulate p series; above 10,000, as independent panels side by side."""
    size = min(p, 10_000)
    coefs, y = simulation.random_coefs(size, 2, rng=0), np.empty((n, p))
    for a in range(0, p, size):
        y[:, a : a + size] = simulation.simulate(coefs, n, rng=a)
    return y


def with_gaps(y, share):
    """Let a fifth of the series start up to a quarter late, and remove a `share` of the values."""
    rng, (n, p) = np.random.default_rng(0), y.shape
    starts = rng.integers(n // 4, size=p) * (rng.random(p) < 0.2)
    return np.where((np.arange(n)[:, None] < starts) | (rng.random(y.shape) < share), np.nan, y)


def network(p):
    """Give sparse distances from each series to the 12 nearest on a shuffled line."""
    offsets = np.r_[-6:0, 1:7]
    line = sparse.csr_array(sparse.diags(np.abs(offsets).astype(float), offsets, (p, p)))
    order = np.random.default_rng(0).permutation(p)
    return line[order][:, order]


def seconds(work, runs=3, clock=time.process_time):
    times = []
    for _ in range(runs):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def fit_one_lag(y, **options):
    return BandedVAR(y, **options).fit(lags=1, max_bandwidth=15)


def fit_and_summarise(y):
    return str(BandedVAR(y, missing="drop").fit().summary())


#: Each is timed on y. Those with draws keep 100 paths, so that 100,000 series fit in memory.
OPTIONS = {
    'transform="log", diff=1': lambda y: fit_one_lag(np.exp(y), transform="log", diff=1).forecast(
        10
    ),
    "seasonal=True, period=12": lambda y: fit_one_lag(y, seasonal=True, period=12).forecast(10),
    "factors=2": lambda y: BandedVAR(y).fit(1, max_bandwidth=6, factors=2).forecast(10),
    "distances=, sparse": lambda y: BandedVAR(y).fit(1, distances=network(y.shape[1])).forecast(10),
    'shocks="empirical"': lambda y: (
        fit_one_lag(y).get_forecast(4, shocks="empirical", draws=100).conf_int()
    ),
}


def lstsq_loop(y, equations, most_lags, most_bandwidth):
    """Fit the models that the search fits, with one call each."""
    n = len(y)
    for i, d, k in np.ndindex(len(equations), most_lags, most_bandwidth + 1):
        if 2 * ((2 * k + 1) * (d + 1) + 1) <= n - most_lags:
            band = slice(max(equations[i] - k, 0), equations[i] + k + 1)
            lagged = [y[most_lags - lag : n - lag, band] for lag in range(1, d + 2)]
            x = np.column_stack([np.ones(n - most_lags), *lagged])
            np.linalg.lstsq(x, y[most_lags:, equations[i]], rcond=None)


def report(work, first, second, target, unit="s"):
    figures = f"{first:9.4g} {unit:2} {second:9.4g} {unit:2} {first / second:8.2f} x"
    print(f"{work:56} {figures}   {target}", flush=True)


def others(args):
    """Compare with a plain loop and with statsmodels."""
    y = panel(800)
    turns = [  # Taking turns shares the machine's slow spells between the two.
        (seconds(lambda: fit_one_lag(y), 20), seconds(lambda: lstsq_loop(y, range(800), 1, 15), 1))
        for _ in range(3)
    ]
    ours, loop = np.min(turns, axis=0)
    report("lstsq loop / one lag, k to 15, p = 800", loop, ours, "at least 100; aim: 300")
    unchecked = seconds(lambda: BandedVAR(y).fit(lags=1, max_bandwidth=15, ic="bic"), 40)
    checked = seconds(lambda: fit_one_lag(y), 40)
    report("with / without the check of stability, one lag", checked, unchecked, "at most 1.2")
    loop = 20 * seconds(lambda: lstsq_loop(y, range(10, 800, 20), 10, 14), 1)
    default = seconds(lambda: BandedVAR(y).fit())
    report("lstsq loop (1 in 20, scaled) / default search, p = 800", loop, default, "at least 100")

    small = panel(50, 500)
    theirs = seconds(lambda: str(VAR(small).fit(2).summary()), 1)
    mine = seconds(lambda: str(BandedVAR(small).fit(2).summary()), 5)
    report("statsmodels / fit and summary, p = 50", theirs, mine, "at least 10")
    small = panel(60, 500)
    full, res = VAR(small).fit(1), BandedVAR(small).fit(1, bandwidth=2)

    def responses():
        irf = res.irf(10)
        return irf.irfs, irf.orth_irfs, irf.cum_effects, irf.lr_effects

    theirs = seconds(lambda: full.irf(10), 1)
    report("statsmodels / irf(10), p = 60", theirs, seconds(responses, 1), "at least 50")

    code = (
        "import time; a = time.perf_counter(); import statsmodels.tsa.vector_ar.var_model; "
        "b = time.perf_counter(); import bandvar; print(time.perf_counter() - a, b - a)"
    )
    with tempfile.TemporaryDirectory() as cache:  # An installed package has its bytecode.
        env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        runs = [subprocess.check_output([sys.executable, "-c", code], env=env) for _ in range(2)]
    report("import bandvar / statsmodels' VAR", *map(float, runs[-1].split()), "little more")


def summaries(args):
    """Time the summary, and the cost of gaps."""
    y = panel(800)
    whole = seconds(lambda: fit_and_summarise(y), 2)
    for share in 0.001, 0.01:
        gaps = seconds(partial(fit_and_summarise, with_gaps(y, share)), 2)
        report(f"fit().summary(): late starts, {share:.1%} gaps / none", gaps, whole, "at most 4")
    if args.data:
        folder = args.data / "published"
        data = pd.read_csv(folder / "noaa_tmax.csv", index_col=0, parse_dates=True)
        places = pd.read_csv(folder / "noaa_tmax_coords.csv", index_col=0)
        data = data[places.sort_values("lon").index]
        typical = np.add.outer(
            data.mean(axis=1).to_numpy(), (data.mean() - data.mean(axis=None)).to_numpy()
        )
        filled = data.where(data.notna(), typical + 3 * panel(*data.shape[::-1]))
        times = [seconds(lambda x=x: fit_and_summarise(x), 1) for x in (data, filled)]
        report("fit().summary(): noaa_tmax with its gaps / filled", *times, "at most 4")
    y, fits = panel(20_000), []
    fit = seconds(lambda: fits.append(BandedVAR(y).fit(lags=1)))
    summary = seconds(lambda: str(fits.pop().summary()))
    report("summary() / fit(lags=1), p = 20,000", summary, fit, "at most 1")


def release(args):
    """Compare with the checkout of an earlier commit."""
    if not args.baseline:
        return
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", TIMER], cwd=args.baseline, **pipes) as timer:

        def earlier(code, y):
            pickle.dump((code, y), timer.stdin)
            timer.stdin.flush()
            return pickle.load(timer.stdout)

        files = sorted((args.data / "panels").glob("*.csv")) if args.data else []
        panels = {x.stem: pd.read_csv(x, index_col=0).to_numpy() for x in files}
        for name, y in {"p = 8,000": panel(8000), **panels}.items():
            runs = 1 if y.size > 1e5 else 2
            theirs = min(earlier("BandedVAR(y).fit_regularized().k_ar", y)[0] for _ in range(runs))
            ours = seconds(lambda y=y: BandedVAR(y).fit_regularized(), runs)
            report(f"fit_regularized(), {name} / baseline", ours, theirs, "at most 0.5")
        if (y := panels.get("us_metro_hpi")) is not None:
            some, found = list(range(0, y.shape[1], 30)), []
            code = f"BandedVAR(y).fit(1, bandwidth=3).irf(10, impulse={some})"
            theirs, expected = earlier(f"{code}.stderr(generalized=True)", y)
            irf = BandedVAR(y).fit(1, bandwidth=3).irf(10)
            ours = seconds(lambda: found.append(irf.stderr(generalized=True)), 1)
            np.testing.assert_allclose(found[0][1:, :, some], expected[1:], rtol=1e-8)
            work = "generalised response errors / baseline (1 in 30, scaled)"
            report(work, ours, theirs * y.shape[1] / len(some), "at most 0.1")


def workers(args):
    """Compare one worker with two, by the clock."""
    y = panel(10_000)
    model, fits = BandedVAR(y), {}
    times = [
        seconds(lambda j=j: fits.update({j: model.fit(n_jobs=j)}), 1, time.perf_counter)
        for j in (1, 2)
    ]
    assert fits[1].coef_table().equals(fits[2].coef_table())
    report("n_jobs=1 / n_jobs=2, default search, p = 10,000", *times, "at least 1.6")
    res, draws = BandedVAR(y[:, :100]).fit(1, bandwidth=2), {}

    def bootstrap(jobs, repl=3000):
        draws[jobs] = res.irf_resim(repl=repl, impulse=50, rng=0, n_jobs=jobs)

    bootstrap(2, 200)  # It starts the workers.
    times = [seconds(lambda j=j: bootstrap(j), 1, time.perf_counter) for j in (1, 2)]
    assert np.array_equal(draws[1], draws[2])
    report("n_jobs=1 / n_jobs=2, 3,000 bootstrap fits, p = 100", *times, "at least 1.7")


def growth(args):
    """Give the cost of ten times the series, and of ten times the dates."""
    small, large = panel(1000), {"series": panel(10_000), "dates": panel(1000, 2000)}
    print(f"\n{'Ten times the (at most 12 x)':28} series: time, memory    dates: time, memory")
    for name, work in {"one lag": fit_one_lag, **OPTIONS}.items():
        costs = [
            (seconds(partial(work, y), 2), peak_bytes(partial(work, y)))
            for y in (small, *large.values())
        ]
        ratios = np.array(costs[1:]) / costs[0]
        print(f"{name:28}" + "".join(f"{x:11.1f}" for x in ratios.ravel()), flush=True)


def many(args):
    """Time each step, under a cap on memory that one p x p matrix would break many times over."""
    y = panel(1_000_000 if args.million else 100_000)
    cap, limits = int(4e9 + 8 * y.nbytes), resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (cap, limits[1]))
    print(f"\np = {y.shape[1]:,}, n = {len(y)}, memory capped at {cap / 1e9:.1f} GB")
    report(
        "peak memory / data",
        peak_bytes(lambda: fit_one_lag(y)) / 1e6,
        y.nbytes / 1e6,
        "at most 4",
        "MB",
    )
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
        "save()": lambda: fits.pop().save(io.BytesIO()),
    }
    if not args.million:
        steps |= {f"fit and forecast, {x}": lambda x=x: OPTIONS[x](y) for x in OPTIONS}
    for name, step in steps.items():
        gc.collect()
        print(f"{name:44} {seconds(step, 1):7.2f} s", flush=True)
    resource.setrlimit(resource.RLIMIT_AS, limits)
    print()


# The cap on memory comes first, before workers have reserved any.
PARTS = {part.__name__: part for part in (many, others, summaries, release, workers, growth)}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, nargs="?", help="the folder that holds panels/")
    parser.add_argument("--baseline", type=Path, help="a checkout of commit 6baef1e")
    parser.add_argument("--only", choices=list(PARTS), nargs="+")
    parser.add_argument("--million", action="store_true", help="only 1,000,000 series (17 GB)")
    args = parser.parse_args()
    warnings.simplefilter("ignore", bandvar.BandedVARWarning)
    bandvar.options.progress = False
    matplotlib.use("agg")
    for name in ["many"] if args.million else args.only or PARTS:
        PARTS[name](args)


if __name__ == "__main__":
    main()

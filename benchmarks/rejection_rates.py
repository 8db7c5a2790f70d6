"""
How often each test rejects at the 5% level, under its null and under an alternative.

    python benchmarks/rejection_rates.py [--runs 1000]

The data follow the paper's setting (ii) with bandwidth 1 and one lag. The shocks share a common
factor, so any two have correlation 0.3, except those of the first series, which are independent
of the rest. Each fit has the true lag order. The simulated tests use 39 draws.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

from bandvar import BandedVAR, BandedVARWarning, simulation

DESIGNS = [(6, 200), (20, 200), (50, 200), (150, 100)]
DRAWS = {"repl": 39}


def sample(coefs, n, rng, null):
    p = coefs.shape[1]
    own = rng.standard_normal((n + 50, p)) if null else rng.standard_t(6, (n + 50, p)) / 1.5**0.5
    y = 0.7**0.5 * own + 0.3**0.5 * rng.standard_normal((n + 50, 1)) * (np.arange(p) >= null)
    for t in range(2, len(y)):
        y[t] += coefs[0] @ y[t - 1] + coefs[1] @ y[t - 2]
    return y[50:]


def one_run(p, n, seed, null):
    """Under the alternative every null fails: there is a second ring, a second lag, and so on."""
    rng = np.random.default_rng([p, seed, null])
    a = simulation.random_coefs(p, 1, setting="ii", norm=0.4, rng=rng)[0].toarray()
    a[2, 3] = a[2, 1] = 0.0 if null else 0.3
    second = 0.0 * a if null else -0.4 * np.eye(p)
    wider = 0.0 if null else 0.2 * np.eye(p, k=2)
    y = sample(np.array([a + wider, second]), n, rng, null)
    res, robust = (BandedVAR(y).fit(1, bandwidth=1, cov_type=c) for c in ("nonrobust", "HC3"))
    diagonal = sample(np.array([np.diag(np.diag(a)), 0 * a]), n, rng, null) if null else y
    table = BandedVAR(diagonal).fit(1, bandwidth=1).causality_table()
    tests = {
        "Granger, one pair": res.test_causality(2, 3),
        "Granger, all others": res.test_causality(2),
        "Granger, HC3": robust.test_causality(2, 3),
        "instantaneous, one pair": res.test_inst_causality(0, caused=p - 1),
        "instantaneous, all others": res.test_inst_causality(0, rng=rng, **DRAWS),
        "bandwidth": res.test_bandwidth(rng=rng, **DRAWS),
        "whiteness": res.test_whiteness(rng=rng, **DRAWS),
        "normality": res.test_normality(rng=rng, **DRAWS),
    }
    rejected = {name: test.conclusion == "reject" for name, test in tests.items()}
    return {**rejected, "Granger table, any pair": table["reject"].any()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[1])
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore", BandedVARWarning)
    for null, count in ((True, runs), (False, max(runs // 10, 1))):
        rates = {
            f"p={p}, n={n}": pd.DataFrame(one_run(p, n, s, null) for s in range(count)).mean()
            for p, n in DESIGNS
        }
        print(f"\n% rejected under the {'null' if null else 'alternative'}, {count} runs")
        print((100 * pd.DataFrame(rates)).round(1).to_string(), flush=True)


if __name__ == "__main__":
    main()

"""How often each test gives p < 0.05 without an effect: python -m benchmarks.false_positives"""

import argparse
import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from threadpoolctl import threadpool_limits

from tests.support import nulls

SIMULATIONS = {
    "one channel, no drop": nulls.gamma_drop,
    "independent channels": nulls.independent_channels,
    "shared events in no order": nulls.random_orders,
}
for n in (9, 25):
    SIMULATIONS |= {
        f"PAC, {n} patients": partial(nulls.pac_model, n_patients=n),
        f"PAC, {n} patients, noise alone": partial(nulls.pac_model, n_patients=n, coupled=False),
        f"PAC, {n} patients, noise alone, equal weights": partial(
            nulls.pac_model, n_patients=n, coupled=False, weighted=False
        ),
        f"regions, {n} patients": partial(nulls.region_models, n_patients=n),
        f"delay, {n} patients": partial(nulls.delay_models, n_patients=n),
        f"delay, {n} patients, channel lags": partial(
            nulls.delay_models, n_patients=n, channel_sd=10, least_channels=10
        ),
        f"intervals that miss a planted effect, {n} patients": partial(
            nulls.missed_effects, n_patients=n
        ),
        f"simple tests, {n} patients": partial(nulls.simple_tests, n_patients=n),
        f"ANOVA, {n} patients": partial(nulls.paper_anova, n_patients=n),
        f"ANOVA, {n} patients, independent": partial(
            nulls.paper_anova, n_patients=n, independent=True
        ),
        f"paper's KC models, {n} patients": partial(nulls.papers_models, n_patients=n),
    }


def report(name, n_draws):
    with threadpool_limits(1):
        p = nulls.p_values(SIMULATIONS[name], n_draws)
    rates = ", ".join(f"{test} {rate:.1%}" for test, rate in (p < 0.05).mean().items())
    return f"{name}: {rates}; draws without a p: {p.isna().any(axis=1).sum()}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--only", default="", help="a pattern for the simulations' names")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    names = [name for name in SIMULATIONS if re.search(arguments.only, name)]
    with ProcessPoolExecutor(arguments.workers) as pool:
        for line in pool.map(partial(report, n_draws=arguments.draws), names):
            print(line, flush=True)

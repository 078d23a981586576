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
for size in (9, 25):
    SIMULATIONS |= {
        f"PAC, {size} patients": partial(nulls.pac_model, n_patients=size),
        f"PAC, {size} patients, noise alone": partial(
            nulls.pac_model, n_patients=size, coupled=False
        ),
        f"PAC, {size} patients, noise alone, equal weights": partial(
            nulls.pac_model, n_patients=size, coupled=False, weighted=False
        ),
        f"regions, {size} patients": partial(nulls.region_models, n_patients=size),
        f"delay, {size} patients": partial(nulls.delay_models, n_patients=size),
        f"delay, {size} patients, channel lags": partial(
            nulls.delay_models, n_patients=size, channel_sd=10, least_channels=10
        ),
        f"intervals that miss a planted effect, {size} patients": partial(
            nulls.missed_effects, n_patients=size
        ),
        f"simple tests, {size} patients": partial(nulls.simple_tests, n_patients=size),
        f"ANOVA, {size} patients": partial(nulls.paper_anova, n_patients=size),
        f"ANOVA, {size} patients, independent": partial(
            nulls.paper_anova, n_patients=size, independent=True
        ),
        f"paper's KC models, {size} patients": partial(nulls.papers_models, n_patients=size),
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

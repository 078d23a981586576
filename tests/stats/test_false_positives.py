"""Small null simulations; benchmarks/false_positives.py runs the same ones at length."""

from functools import partial

import pytest
from scipy import stats

from tests.support import nulls


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulation", "n_draws"),
    [
        pytest.param(nulls.surrogates, 200, id="surrogates"),
        pytest.param(nulls.gamma_drop, 300, id="gamma drop"),
        pytest.param(nulls.independent_channels, 80, id="co-occurrence"),
        pytest.param(nulls.random_orders, 80, id="order"),
        pytest.param(nulls.pac_model, 25, id="PAC model"),
        pytest.param(partial(nulls.pac_model, coupled=False), 25, id="unequal seconds alone"),
        pytest.param(nulls.region_models, 50, id="regions"),
        pytest.param(nulls.delay_models, 50, id="delays"),
        pytest.param(partial(nulls.paper_anova, independent=True), 40, id="ANOVA"),
        pytest.param(nulls.simple_tests, 60, id="simple tests"),
    ],
)
def test_no_more_rejections_than_chance_gives(simulation, n_draws):
    p = nulls.p_values(simulation, n_draws)
    assert p.notna().all(axis=None)
    for level in (0.05, 0.25):
        assert ((p < level).sum() <= stats.binom.ppf(0.995, n_draws, level)).all()
    assert (p < 0.25).any().all()


@pytest.mark.slow
def test_intervals_cover_planted_effects():
    n_missed = (nulls.p_values(nulls.missed_effects, 20) == 0).sum()
    assert (n_missed <= stats.binom.ppf(0.995, 20, 0.05)).all()

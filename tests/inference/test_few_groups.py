import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxstat as ps
from proxstat._diagnostics.strength import pooled_strength
from proxstat._inference.scores import Scores
from proxstat._sample import Sample
from proxstat.exceptions import WeakProxyWarning


def means_of(values, groups=None, representer=0.0):
    n = values.shape[1]
    sample = Sample(values[0], np.arange(n) % 2, *np.empty((3, n, 0)), np.ones(n), groups)
    return Scores([*range(len(values))], values, 0 * values, representer).means(sample)


def hospitals(rng, count, n):
    sizes = rng.lognormal(0, 0.7, count)
    return np.unique(rng.choice(count, n, p=sizes / sizes.sum()), return_inverse=True)[1]


def test_the_joint_test_of_independent_rows_is_hotellings():
    values = np.random.default_rng(0).normal(0.2, size=(4, 30))
    mean = values.mean(axis=1)
    squared = 30 * mean @ np.linalg.solve(np.cov(values), mean)
    expected = stats.f.sf(squared * 26 / (4 * 29), 4, 26)
    assert means_of(values).joint_test()["pvalue"] == pytest.approx(expected)


def test_a_small_arm_sets_the_degrees_of_freedom_as_in_welchs_test():
    y, arm = np.random.default_rng(0).normal(size=520), np.arange(520) < 20
    representer = (arm / arm.mean() - ~arm / (~arm).mean())[None]
    welch = (1 / 20 + 1 / 500) ** 2 / (1 / 20**3 + 1 / 500**3)
    assert means_of(representer * y, None, representer).freedom[0] == pytest.approx(welch - 1)


@pytest.mark.parametrize("terms", [1, 8, 25])
def test_a_test_holds_its_level_with_any_number_of_terms_and_keeps_some_power(terms):
    rng, pvalues = np.random.default_rng(terms), []
    for _ in range(300):
        groups = hospitals(rng, 15, 600)
        values = rng.normal(size=(terms, 600)) + 0.4 * rng.normal(size=(terms, 15))[:, groups]
        pvalues.append([means_of(values + by, groups).joint_test()["pvalue"] for by in (0, 0.5)])
    size, power = np.mean(np.less(pvalues, 0.05), axis=0)
    assert size < 0.075
    assert power > 0.75


@pytest.mark.parametrize("shared", [0, 0.5])
def test_noise_proxies_are_weak_in_few_groups_and_real_ones_are_not(shared):
    rng, n = np.random.default_rng(0), 2000
    groups, (u, x, y) = hospitals(rng, 30, n), rng.normal(size=(3, n))
    noise = rng.normal(size=(n, 13)) + shared * rng.normal(size=(30, 13))[groups]

    def fit(link):
        data = pd.DataFrame(noise + link * u[:, None]).assign(x=x, y=y + u, a=np.arange(n) % 2)
        model = ps.ProximalATE(data, "y", "a", "x", [0, 1, 2], [*range(3, 13)], groups=groups)
        return model.fit(n_folds=2, n_repeats=1)

    with pytest.warns(WeakProxyWarning):
        fit(0)
    assert fit(1).diagnostics().strength_by_arm["F"].min() > 10


def test_two_rare_flags_that_never_meet_are_not_strong():
    rows = np.arange(3000)
    z, w = (1.0 * flag[:, None] for flag in (rows < 40, rows >= 2940))
    sample = Sample(np.sin(rows), rows % 2, np.empty((3000, 0)), z, w, np.ones(3000), None)
    assert (
        pooled_strength(sample)["F"][0]
        < 2 * stats.chi2_contingency(pd.crosstab(z[:, 0], w[:, 0]), correction=False).statistic
        + 0.1
    )

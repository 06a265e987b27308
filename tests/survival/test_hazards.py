from dataclasses import replace

import numpy as np
import pandas as pd
import statsmodels.api as sm
from numpy.testing import assert_allclose

from proxstat._parallel import Run
from proxstat._regression.terms import Terms
from proxstat._survival import cox
from proxstat._survival.follow_up import EVENT, FOLLOWED, LOST
from proxstat._survival.hazards import fit_hazards
from proxstat._survival.risk_sets import RiskSets
from tests.helpers import censored, followed


def prepared(data, **options):
    found = censored(data, **options)._data
    return found.sample, found.follow_up


def unpenalised_slopes(sample, follow_up, monkeypatch):
    monkeypatch.setattr(cox, "_TOLERANCE", 1e-12)
    sets = RiskSets.of(sample, follow_up, LOST)
    linear = cox._Part(np.ones(sets.n_periods), Terms.of(0, np.arange(1, 3)), np.full(2, 1e9))
    return cox._fit(sets, sample.space, [linear]).parts[0].coef


def test_untied_slopes_are_those_of_a_stratified_cox_model(monkeypatch):
    sample, follow_up = prepared(followed(800))
    theirs = sm.PHReg(follow_up.time, sample.x, follow_up.status == LOST, strata=sample.arm).fit()
    assert_allclose(unpenalised_slopes(sample, follow_up, monkeypatch), theirs.params, atol=0.005)


def test_tied_slopes_are_those_of_a_complementary_log_log_model(monkeypatch):
    sample, follow_up = prepared(followed(800, step=0.5))
    time, lost = follow_up.time, follow_up.status == LOST
    visits = pd.DataFrame(
        {"lost": lost[i] & (time[i] == t), "cell": f"{sample.arm[i]} {t}", "row": i}
        for i in range(sample.n)
        for t in (0.5, 1, 1.5)
        if time[i] > t or (lost[i] and time[i] == t)
    )
    design = np.hstack([sample.x[visits["row"]], pd.get_dummies(visits["cell"])])
    family = sm.families.Binomial(sm.families.links.CLogLog())
    theirs = sm.GLM(visits["lost"].to_numpy(float), design, family).fit().params[:2]
    assert_allclose(unpenalised_slopes(sample, follow_up, monkeypatch), theirs, atol=1e-5)


def test_a_weight_counts_as_copies_of_the_row(monkeypatch):
    data = followed(300, step=0.25).assign(copies=lambda d: 1 + d.index % 3)
    weighted = unpenalised_slopes(*prepared(data, weights="copies"), monkeypatch)
    copied = prepared(data.loc[data.index.repeat(data["copies"])].reset_index(drop=True))
    assert_allclose(weighted, unpenalised_slopes(*copied, monkeypatch), atol=1e-5)


def test_a_groups_own_follow_up_does_not_reach_its_relative_hazards():
    data = followed(600, step=0.5).assign(site=lambda d: d.index // 6)
    sample, follow_up = prepared(data, groups="site")
    own = sample.groups == 0
    changed = replace(follow_up, status=np.where(own, FOLLOWED, follow_up.status))
    changed = replace(changed, time=np.where(own, 2, follow_up.time))
    before, after = (fit_hazards(sample, f, Run(0)).event.relative for f in (follow_up, changed))
    assert_allclose(before[:, own], after[:, own], rtol=1e-12)
    assert np.abs(before - after).max() > 1e-3


def test_curves_and_drifting_effects_are_found():
    rng, data = np.random.default_rng(1), followed(4000)
    early, late = (np.exp(0.4 * data["x2"] ** 2 - 1 + sign * data["x1"] / 2) for sign in (1, -1))
    first, second = rng.exponential(1 / early), rng.exponential(1 / late)
    data = data.assign(y=np.where(first < 0.7, first, 0.7 + second), event=1)
    sample, follow_up = prepared(data)
    sets = RiskSets.of(sample, follow_up, EVENT)
    found = np.log(cox.fit_cox(sets, sample.space)(sample.x, sample.arm))
    assert np.corrcoef(found[0], np.log(early))[0, 1] > 0.9
    assert np.corrcoef(found[-1], np.log(late))[0, 1] > 0.9

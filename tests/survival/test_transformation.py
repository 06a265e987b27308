from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.duration.survfunc import CumIncidenceRight

from proxstat._data.outcome.event_codes import EVENT, LOST
from proxstat._parallel import Run
from proxstat._survival.hazards import Hazards, fit_hazards
from proxstat._survival.risk_sets import RiskSets
from proxstat._survival.transformation import transformed
from tests.helpers import censored, followed


def marginal(data):
    sets = (RiskSets.of(data.sample, data.follow_up, end) for end in (0, 1, 2, 2))
    return Hazards(*(of_end.hazard() for of_end in sets))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([None, 0.01, 0.5]), st.sampled_from([0, 0.3]))
def test_with_no_covariates_the_mean_is_aalen_and_johansens(seed, step, competing):
    table = followed(200, seed, competing, step)
    data = censored(table, horizon=1.5, cause=1)._data
    for arm, rows in table.groupby("a"):
        with np.errstate(all="ignore"):  # in its standard errors
            theirs = CumIncidenceRight(rows["y"].to_numpy(), rows["event"].to_numpy())
        kept = theirs.times <= 1.5
        risks = np.diff(theirs.cinc[0][kept], prepend=0)
        expected = {"survival": 1 - risks.sum(), "rmst": 1.5 - risks @ (1.5 - theirs.times[kept])}
        for estimand, mean in expected.items():
            ours = transformed(data.follow_up, estimand, marginal(data))
            assert ours[table["a"] == arm].mean() == pytest.approx(mean, abs=1e-10)


@pytest.mark.parametrize("estimand", ["rmst", "survival"])
def test_each_row_is_the_augmented_weighting_formula(estimand):
    data = censored(followed(1500, 1, 0.3, step=0.5), cause=1)._data
    follow_up, visits = data.follow_up, np.array([0.5, 1, 1.5, 2])
    hazards = fit_hazards(data.sample, follow_up, Run(0))
    event, other, lost = (
        -np.expm1(-np.diff(h.on_grid(visits, slice(None), True), axis=0, prepend=0)).T
        for h in (hazards.event, hazards.competing, hazards.lost)
    )
    if_event, if_free = (visits, 2) if estimand == "rmst" else (0 * visits, 1)

    def expected(row, after):
        reach, mean = 1.0, if_free
        for at in range(after + 1, 4):
            mean += reach * event[row, at] * (if_event[at] - if_free)
            reach *= (1 - event[row, at]) * (1 - other[row, at])
        return mean

    ours = transformed(follow_up, estimand, hazards)
    for row in np.flatnonzero((1 - lost).prod(axis=1) > 0.1)[:200]:  # whose weights have no cap
        last, status = int(follow_up.time[row] * 2) - 1, follow_up.status[row]
        kept = np.cumprod([1, *1 - lost[row]])
        plain = (
            0 if status == LOST else (if_event[last] if status == EVENT else if_free) / kept[last]
        )
        for at in range(last + (status == LOST)):
            plain += expected(row, at) * ((at == last) - lost[row, at]) / kept[at + 1]
        assert ours[row] == pytest.approx(plain, abs=1e-10)


def test_either_hazard_alone_removes_the_bias():
    table = followed(30_000, 2)
    data = censored(table)._data
    wrong, truth = marginal(data), np.minimum(table["full"], 2)
    right = fit_hazards(data.sample, data.follow_up, Run(0))

    def error_in_standard_errors(hazards):
        errors = transformed(data.follow_up, "rmst", hazards) - truth
        return abs(errors.mean()) / errors.sem()

    assert error_in_standard_errors(wrong) > 8
    assert error_in_standard_errors(replace(wrong, lost=right.lost)) < 3
    assert error_in_standard_errors(replace(wrong, event=right.event)) < 3

"""How follow-up ended: said by the user, or guessed with a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from proxstat.exceptions import FollowUpWarning, MissingDataWarning
from tests.helpers import censored, followed

DATA = followed(400, competing=0.3)
LOSSES = np.array(["Lost to follow-up", "Withdrew consent", "End of study"])[DATA.index % 3]
LABELS = np.choose(DATA["event"], [LOSSES, "Relapse", "Death"])


def effect(data, **options):
    with warnings.catch_warnings(action="error", category=FollowUpWarning):
        return censored(data, **{"horizon": 1} | options).fit("2sls")


def test_the_user_can_say_which_values_mean_censored():
    results = effect(DATA.assign(event=LABELS), cause="Relapse", censored=set(LOSSES))
    assert_allclose(results.params, effect(DATA, cause=1).params)
    counts = DATA["event"].value_counts()
    text = " ".join(str(results.summary()).split())
    assert f"Relapse for the event ({counts[1]} rows); Death for a competing event" in text
    assert "End of study, Lost to follow-up, Withdrew consent for censoring" in text
    with pytest.raises(ValueError, match="Did you mean 'Withdrew consent'"):
        effect(DATA.assign(event=LABELS), cause="Relapse", censored="withdrew")


@pytest.mark.parametrize("name", ["alive", "CNSR_PFS", "rightCensored", "event_free", "lebendig"])
def test_a_flag_whose_name_is_not_plainly_an_event_warns_until_the_user_says(name):
    data = DATA.assign(event=DATA["event"] > 0, **{name: DATA["event"] == 0})
    with pytest.raises((FollowUpWarning, ValueError), match=f"{name}.*censored="):
        effect(data, event=name)
    assert_allclose(effect(data, event=name, censored=1).params, effect(data).params)


@pytest.mark.parametrize("name", ["died", "status", "cvDeath", "OS_EVENT"])
def test_a_plain_name_needs_no_warning(name):
    assert effect(DATA.assign(**{name: DATA["event"] > 0}), event=name).nobs == len(DATA)


def test_labels_that_may_be_losses_are_not_taken_silently_for_competing_events():
    with pytest.raises(FollowUpWarning, match="'End of study', 'Withdrew consent' count as comp"):
        effect(DATA.assign(event=LABELS), cause="Relapse")


def test_nobody_censored_is_no_doubt_once_it_is_declared():
    kinds = np.where(DATA["event"] == 1, "relapse", "death")
    with pytest.raises(FollowUpWarning, match="no value marks censoring"):
        effect(DATA.assign(event=kinds), cause="relapse")
    declared = pd.Categorical(kinds, ["censored", "relapse", "death"])
    stated = effect(DATA.assign(event=kinds), cause="relapse", censored=[])
    assert_allclose(effect(DATA.assign(event=declared), cause="relapse").params, stated.params)


def test_times_within_rounding_of_the_horizon_have_reached_it():
    data = DATA.assign(y=DATA["y"].clip(upper=0.7), event=(DATA["event"] > 0) & (DATA["y"] < 0.7))
    entry = np.random.default_rng(0).uniform(40, 80, len(data))
    exact = effect(data, horizon=0.7, estimand="survival")
    for times in (data["y"].astype("float32"), entry + data["y"] - entry):
        rounded = effect(data.assign(y=times), horizon=0.7, estimand="survival")
        assert_allclose(rounded.params, exact.params, atol=1e-5)
        assert_allclose(rounded.survival_curves(np.float32(0.7)), exact.survival_curves(0.7), 1e-4)


def test_no_error_advises_dropping_those_who_had_no_event():
    data = DATA.assign(y=DATA["y"].where(DATA["event"] > 0), event=DATA["event"] > 0)
    with pytest.raises(ValueError, match="often those with no event") as caught:
        censored(data)
    assert "drop" not in str(caught.value)
    with pytest.warns(MissingDataWarning, match="survival is understated"):
        censored(data, missing="drop", horizon=1).fit("2sls")


def test_proxies_are_ranked_for_a_censored_outcome():
    options = {"event": "event", "horizon": 1, "cause": 1}
    ranks = ps.rank_proxies(DATA, "y", "a", ["x2", "w"], "x1", **options)
    assert ranks.loc["w", "with_outcome"] > 2 > ranks.loc["x2", "with_outcome"]

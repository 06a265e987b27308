import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import proxstat as ps
from proxstat.exceptions import FollowUpWarning
from tests.helpers import ONE_SPLIT, censored, followed, model

RIGHT = " ~ a | x1 + x2 | z | w"


def ends(made):
    return np.array([made._data.follow_up.time, made._data.follow_up.status])


@pytest.mark.parametrize(
    ("codes", "cause"),
    [
        ([False, True], None),
        ([False, True], 1),
        ([0.0, 1.0], True),
        (["0", "1"], 1),
        ([0, 2], None),
        (["No", "Yes"], None),
        (["Alive", "Dead"], "Dead"),
        (["censored", "relapse"], None),
    ],
)
def test_plain_codings_are_read_alike(codes, cause):
    data = followed(100)
    recoded = data.assign(event=np.array(codes)[data["event"]])
    assert_array_equal(ends(censored(recoded, cause=cause)), ends(censored(data)))


@pytest.mark.parametrize(
    "left",
    [
        "Surv(y, event)",
        "Surv(event=`event`, time=y)",
        "Surv(y, status == 2)",
        "Surv(y, event=~gone)",
        "Surv(stop - start, event)",
        "Surv(np.minimum(full, left), full <= left)",
    ],
)
def test_surv_in_a_formula(left):
    data = followed(100, step=0.25)
    data = data.assign(status=data["event"] + 1, gone=data["event"] == 0, start=data.index % 7)
    data = data.assign(stop=data["start"] + data["y"], left=data["y"].where(data["gone"], 99))
    made = ps.ProximalATE.from_formula(left + RIGHT, data, horizon=2)
    assert_array_equal(ends(made), ends(censored(data)))


def test_durations_are_days():
    data = followed(100, step=0.25)
    made = censored(data.assign(y=pd.to_timedelta(data["y"], "D")), horizon=pd.Timedelta(hours=48))
    assert_array_equal(ends(made), ends(censored(data)))
    assert made._data.encoding.estimand.endswith("2 days")


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"horizon": None}, "needs horizon"),
        ({}, {"horizon": 0}, "horizon must be positive"),
        ({}, {"horizon": "2"}, "horizon must be a number"),
        ({}, {"horizon": pd.Timedelta(days=2)}, "horizon must be a number"),
        ({}, {"event": None}, "Name the column that marks the events"),
        ({}, {"event": "y"}, "in outcome and in event"),
        ({}, {"estimand": "hazard"}, "estimand must be one of"),
        ({}, {"horizon": 500}, "past the end of follow-up: nobody with a = 1"),
        ({}, {"horizon": 1e-9}, "no events before"),
        ({}, {"cause": 0}, "cause must be a kind of event"),
        ({"event": 0}, {}, "no events before"),
        ({"event": 1}, {"horizon": 500, "estimand": "survival"}, "Everybody had the event"),
        ({"y": lambda d: d["y"] - 0.1}, {}, "negative"),
        ({"y": lambda d: pd.to_datetime(d["y"], unit="D")}, {}, "holds dates"),
        ({"event": lambda d: d["event"] + 1}, {}, "two ways: 1 and 2"),
        ({"event": lambda d: d["event"] + 1}, {"cause": 2}, "two ways: 1 and 2"),
        ({"event": lambda d: 2 * d["event"] - 1}, {}, "two ways"),
        ({"event": lambda d: d["event"].map({0: "A", 1: "D"})}, {}, "two ways: none of"),
        ({"CNSR": lambda d: 1 - d["event"]}, {"event": "CNSR"}, "two ways: its name"),
        ({"event": lambda d: d["event"] * (1 + d.index % 2)}, {}, "Pick one with cause"),
        ({"event": lambda d: d["event"].mask(d.index == 3)}, {}, "missing values"),
        ({"x2": lambda d: 3 * d["event"]}, {}, "'x2' gives away 'event'"),
    ],
)
def test_bad_input_names_its_cause(changes, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        censored(followed(200).assign(**changes), **options)


@pytest.mark.parametrize("left", ["Surv(y)", "Surv(x1, y, event)", "Surv(y, type='left')"])
def test_only_right_censoring_is_accepted(left):
    with pytest.raises(ValueError, match="Only right censoring"):
        ps.ProximalATE.from_formula(left + RIGHT, followed(100), horizon=2)


def test_an_estimand_needs_an_event():
    with pytest.raises(ValueError, match="for censored outcomes"):
        model(followed(100), estimand="survival")


def test_the_shorter_horizon_that_is_suggested_gives_no_warning(recwarn):
    data = followed(600)
    with pytest.warns(FollowUpWarning, match="shorter horizon") as caught:
        censored(data, horizon=data.groupby("a")["y"].max().min()).fit("2sls")
    advice = str(caught.pop(FollowUpWarning).message).rpartition("such as ")[2]
    censored(data, horizon=float(advice.rstrip("."))).fit("2sls")
    assert FollowUpWarning not in [warning.category for warning in recwarn]


def test_late_entrants_who_cannot_reach_the_horizon_are_noticed():
    data = followed(800)
    closed = 4 - 3 * data["x2"].rank(pct=True)
    data = data.assign(y=np.minimum(data["full"], closed), event=data["full"] <= closed)
    with pytest.warns(FollowUpWarning, match="under a 5% chance"):
        censored(data).fit(**ONE_SPLIT)


def test_unmarked_censoring_is_warned_of():
    data = followed(200)
    with pytest.warns(FollowUpWarning, match="with 2 count as competing"):
        censored(data.assign(event=2 - data["event"]), cause=1).fit("2sls")

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from tests.helpers import ONE_SPLIT, model, quick


def words(results):
    return " ".join(str(results.summary()).split())


def test_the_frame_holds_the_summarys_numbers(fitted):
    frame = fitted.summary_frame(alpha=0.1)
    assert_allclose(frame[["value", "std_err"]].T, [fitted.values, fitted.bse])
    assert frame[["lower", "upper"]].equals(fitted.conf_int(0.1))
    assert frame["treated_share"].equals(fitted.treated_share)
    assert_allclose(frame.loc["w", "gain":], fitted.compare("w", alpha=0.1))


def test_an_effects_frame_and_finding(data):
    results = model(data, ps.ProximalATE).fit(target="treated", **ONE_SPLIT)
    frame = results.summary_frame()
    assert_allclose(
        frame[["estimate", "lower", "upper"]].T, [results.params, *results.conf_int().T.values]
    )
    assert frame["pvalue"].dropna().to_dict() == {"ate": results.pvalues["ate"]}
    assert (
        "Among those given a = 1, giving a = 1 in place of a = -1 changes the"
        in words(results)[:250]
    )


def test_the_summary_opens_with_whom_to_treat_and_the_gain():
    table = ps.datasets.simulate(1, 1500, seed=0)  # the effect is about 0.6 + 3 x1 - 5 x2
    results = model(table).fit(seed=0, **ONE_SPLIT)
    opening, gain = words(results).split("Outcome:")[0], results.compare()["estimate"]
    assert f"gives a = 1 to {results.treated_share['zw']:.1%} of people" in opening
    assert "x2 is low or x1 is high" in opening
    assert f"by {gain:.3f}" in opening
    assert "a gain that is distinguishable from zero" in opening


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
def test_the_opening_claims_no_more_than_was_shown(data):
    noise = np.random.default_rng(0).normal(size=600)
    idle = data.assign(y=data["w"] + noise + 0.02 * data["a"])
    assert "cannot be distinguished" in words(model(idle, ps.ProximalATE).fit(**ONE_SPLIT))
    assert "too weak for that" in words(model(data.assign(z=noise)).fit(seed=0, **ONE_SPLIT))
    assert "gives a = 1 to nobody, so it gains nothing" in words(
        model(data).fit(cost=99, **ONE_SPLIT)
    )


def test_the_summary_says_why_zw_and_the_rule_that_it_follows_differ(fitted):
    from dataclasses import replace

    from proxstat.rules._protocol import ConstantPreference

    policy = replace(fitted._fit.policy, preference=ConstantPreference(1.0))
    constant = type(fitted)(fitted._facts, replace(fitted._fit, policy=policy), None)
    assert "zw decides as z does for every row, yet their values differ" in words(constant)
    assert "yet their values differ" not in words(fitted)


def test_the_summary_counts_the_rows_on_which_a_budget_overrules_the_switch():
    results = model(ps.datasets.simulate(7, 3000, 12)).fit(seed=0, budget=0.2, inference=None)
    named = np.where(results.switch() == "z", *(results.predict(regime=side) for side in "zw"))
    share = (results.predict() != named).mean()
    assert share > 0
    assert f"departs from that rule on {share:.1%} of the rows" in words(results)


def test_a_spreadsheet_gets_whole_cells_and_no_formula():
    table = ps.datasets.simulate(1, 1200, seed=0).rename(columns={"x1": "=SUM(A1)"})
    text = quick(table, covariates=["=SUM(A1)", "x2"]).summary().as_csv()
    rows = {row[0]: row[1:] for row in csv.reader(text.splitlines()) if row}
    assert rows["Covariates:"] == ["'=SUM(A1), x2"]
    assert rows["Rows:"][0].startswith("1,200 (")
    assert rows["treat_all"][:2] == ["100.0%", "-"]


def test_each_table_keeps_names_as_text_in_every_format(data):
    named = data.rename(columns={"x1": "<b>x_%", "w": "=1+1"})
    results = ps.ProximalATE(named, "y", "a", "<b>x_%", "z", "=1+1").fit("2sls")
    facts = results.summary().tables[0]
    assert "&lt;b&gt;x_%" in facts.as_html()
    assert "&lt;b&gt;x_%" in facts._repr_html_()
    assert r"\textless{}b\textgreater{}x\_\%" in facts.as_latex_tabular()
    assert "Outcome proxies:,'=1+1\n" in facts.as_csv()
    assert "<b>x_%" in facts.as_text()


def test_the_answer_comes_first_and_names_the_arms(data):
    named = data.assign(a=data["a"].map({1: "drug", -1: "usual care"}))
    results = model(named, treated="drug").fit(seed=0, **ONE_SPLIT)
    summary, text = results.summary(), words(results)
    opening = text.split("Outcome:")[0]
    compared = {"treat_none": "everybody given usual care", "treat_all": "everybody given drug"}
    for regime, arm in (compared | {"observed": "current practice"}).items():
        row = results.compare("zw", regime)
        assert f"from {arm} {row['estimate']:.3f} {row['lower']:.3f} {row['upper']:.3f}" in opening
    assert "treated" not in text.replace("(treated = drug, untreated = usual care)", "")
    assert all("given drug" in each for each in (text, summary.as_html(), summary.as_latex()))

    # What programs read is where it was.
    header, *rows = summary.tables[1].data
    assert (len(summary.tables), header[1]) == (2, "treated")
    assert [row[0] for row in rows] == results.values.index.tolist()
    assert "\n,treated,value," in summary.as_csv()

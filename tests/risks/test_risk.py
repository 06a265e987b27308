import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.survfunc import CumIncidenceRight

import proxstat as ps
from tests.helpers import ONE_SPLIT, censored, followed


def text(results):
    return " ".join(str(results.summary()).split())


@pytest.fixture(scope="module")
def cohort():
    return followed(1500, competing=0.2)


@pytest.fixture(scope="module")
def risk(cohort):
    return censored(cohort, estimand="risk", cause=1).fit(**ONE_SPLIT)


def test_with_no_confounding_risks_are_the_aalen_johansen_estimates():
    rng, n = np.random.default_rng(0), 8000
    a, u = rng.integers(2, size=n), rng.normal(size=n)
    times = rng.exponential([4 * np.ones(n), 3 + 3 * a, 5 * np.ones(n)])
    data = pd.DataFrame({"y": times.min(axis=0), "end": times.argmin(axis=0), "a": a})
    data["z"], data["w"] = rng.normal(u, 0.3, (2, n))
    options = {"event": "end", "cause": 1, "horizon": 2, "estimand": "risk"}
    results = ps.ProximalATE(data, "y", "a", None, "z", "w", **options).fit(n_repeats=1)
    curves = results.survival_curves([0.5, 1, 2], uncorrected=True)
    for arm, name in enumerate(["treat_none", "treat_all"]):
        with np.errstate(all="ignore"):  # it divides by zero at the last time of all
            peer = CumIncidenceRight(*data.loc[a == arm, ["y", "end"]].to_numpy().T)
        at = peer.times.searchsorted([0.5, 1, 2], "right") - 1
        own = curves.loc[name]
        assert_allclose(own[["estimate", "uncorrected"]].T, [peer.cinc[0][at]] * 2, atol=0.0015)
        assert_allclose(own["std_err"], peer.cinc_se[0][at], rtol=0.03)
        assert results.params[name] == pytest.approx(peer.cinc[0][at[-1]], abs=0.0015)


def test_risk_is_one_less_survival_and_its_curves_rise_from_zero(cohort, risk):
    free = censored(cohort, estimand="survival", cause=1).fit(**ONE_SPLIT)
    assert_allclose(risk.params, [0, 1, 1] - free.params, atol=1e-7)
    rising, falling = (each.survival_curves([0, 1, 2]).loc["treat_all"] for each in (risk, free))
    assert_allclose(rising[["estimate", "lower"]], 1 - falling[["estimate", "upper"]], atol=1e-6)
    assert rising["estimate"].iloc[0] == 0
    assert rising["estimate"].is_monotonic_increasing


def test_the_summary_names_the_risk_its_direction_and_its_ratio(cohort, risk, tmp_path):
    assert "cumulative incidence of event = 1 by 2 (smaller is better)" in text(risk)
    assert f"Risk ratio: {risk.compare(scale='ratio')['estimate']:.3g} (95%" in text(risk)
    wanted = censored(cohort, estimand="risk", cause=1, maximize=True).fit(**ONE_SPLIT)
    assert "(larger is better)" in text(wanted)
    risk.save(tmp_path / "fit")
    assert text(ps.load(tmp_path / "fit")) == text(risk)


def test_a_rule_avoids_the_event_unless_told_otherwise(cohort):
    def decisions(**options):
        model = censored(cohort, ps.ProximalRegime, cause=1, **options)
        return model.fit(seed=0, inference=None).predict()

    avoiding = decisions(estimand="risk")
    assert avoiding.equals(decisions(estimand="survival"))
    assert avoiding.equals(decisions(estimand="survival", maximize=True))
    assert avoiding.equals(1 - decisions(estimand="risk", maximize=True))


def test_the_uncorrected_curve_ends_at_the_uncorrected_effect(risk):
    curve = risk.survival_curves([0, 2], uncorrected=True).loc["difference", "uncorrected"]
    assert curve[2] == pytest.approx(risk.diagnostics().effects["estimate"].iloc[1])


def test_the_plot_has_the_numbers_at_risk_and_the_uncorrected_curves(cohort, risk):
    counts = risk.numbers_at_risk([0, 1, 2])
    expected = [(cohort["y"] >= time).groupby(cohort["a"]).sum() for time in (0, 1, 2)]
    assert_allclose(counts, expected)
    ax = ps.plots.plot_survival(risk, [0, 1, 2])
    assert {f"{count:,}" for count in counts.loc[1]} <= {each.get_text() for each in ax.texts}
    assert sum(line.get_linestyle() == ":" for line in ax.lines) == 2
    assert ax.get_ylabel().startswith("Cumulative incidence")

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import RandomForestRegressor
from threadpoolctl import threadpool_info

import proxstat as ps
from tests.helpers import LEARNED, MODELS, model, numbers, quick

CHANGES = {
    "shift": (lambda t: t.assign(y=t["y"] + 1000), {}, 1),
    "scale": (lambda t: t.assign(y=t["y"] * 1e6), {}, 1),
    "tiny": (lambda t: t.assign(y=t["y"] * 1e-9), {}, 1),
    "units": (lambda t: t.assign(x1=t["x1"] * 1e4 + 273, z=t["z"] / 1e5, w=5 - 9 * t["w"]), {}, 1),
    "relabel": (lambda t: t.assign(a=-t["a"]), {}, -1),
    "other level treated": (lambda t: t, {"treated": -1}, 1),
    "minimise": (lambda t: t.assign(y=-t["y"]), {"maximize": False}, 1),
}


@pytest.mark.parametrize(("change", "roles", "sign"), CHANGES.values(), ids=CHANGES)
@pytest.mark.parametrize(("scenario", "seed"), [(3, 1), (7, 2), (8, 3)])
def test_decisions_do_not_depend_on_units_or_labels(change, roles, sign, scenario, seed):
    data, new = (ps.datasets.simulate(scenario, n, seed + n) for n in (1000, 2000))
    before, after = quick(data), quick(change(data), **roles)
    for regime in LEARNED:
        assert_array_equal(sign * after.predict(change(new), regime), before.predict(new, regime))


def test_covariates_that_rival_the_rows_leave_a_usable_interval():
    data = ps.datasets.simulate(8, 600, seed=0, noise_covariates=220)
    value = (
        ps.ProximalRegime(data, **ps.datasets.roles(data))
        .fit(seed=0, n_repeats=1)
        .conf_int()
        .loc["treat_none"]
    )
    assert 4 < value["lower"] < 7.28 < value["upper"] < 11


def test_values_are_on_the_outcomes_own_scale(data):
    estimate, error = numbers(data)
    assert_allclose(
        numbers(data.assign(y=1000 - 2 * data["y"]), maximize=False),
        [1000 - 2 * estimate, 2 * error],
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"rule": RandomForestRegressor(5, max_depth=3), "n_folds": 2, "n_repeats": 2},
        {"inference": "refit", "n_boot": 3, "n_folds": 2},
        pytest.param(
            {
                "preset": "paper",
                "bridge": ps.bridges.NeuralBridge(epochs=3),
                "n_folds": 2,
                "n_repeats": 1,
            },
            marks=pytest.mark.extras,
        ),
    ],
    ids=["default", "unseeded learner", "refit", "paper"],
)
def test_a_seed_fixes_everything_and_nothing_else_is_touched(data, options):
    def surroundings():
        state = np.random.get_state()  # noqa: NPY002
        return (
            state[1].tolist(),
            state[2],
            {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()},
        )

    shared = model(data).fit(seed=4, n_jobs=2, **options)
    copy, before = data.copy(), surroundings()
    alone = model(data).fit(seed=4, n_jobs=1, **options)
    after = surroundings()
    assert after[:2] == before[:2]
    assert before[2].items() <= after[2].items()
    assert data.equals(copy)
    assert alone.conf_int().equals(shared.conf_int())
    assert alone.predict(data).equals(shared.predict(data))


def test_an_unseeded_fit_reports_a_seed_that_repeats_it(data):
    built = model(data)
    first = built.fit(n_repeats=1)
    data["y"] = 0.0  # the model holds its own copy
    assert built.fit(seed=first.seed, n_repeats=1).values.equals(first.values)
    assert not built.fit(seed=first.seed + 1, n_repeats=1).values.equals(first.values)


def test_without_inference_there_are_rules_but_no_values(data):
    results = quick(data)
    assert results.values.isna().all()
    assert results.predict().equals(model(data).fit(seed=0, n_repeats=1).predict())
    assert "values are not estimated" in str(results.summary())
    with pytest.raises(ValueError, match="inference=None"):
        results.conf_int()


def test_the_budget_curve_repeats_separate_fits(data):
    curve = model(data).fit(seed=0, n_folds=2).budget_curve([0, 0.3])
    separate = model(data).fit(seed=0, n_folds=2, budget=0.3)
    assert_allclose(curve.loc[0.3, "gain":], separate.compare()[:4])
    assert_allclose(curve["value"], separate.values[["treat_none", "zw"]], rtol=0.02)
    assert curve.loc[0, ["treated_share", "gain", "std_err"]].tolist() == [0, 0, 0]


def test_each_budget_gets_the_splits_that_it_needs(data):
    fits = {budget: model(data).fit(seed=0, n_folds=2, budget=budget) for budget in (0.05, 1.0)}
    assert fits[0.05].n_repeats != fits[1.0].n_repeats
    for budget, gain in fits[1.0].budget_curve(list(fits))["gain"].items():
        assert_allclose(gain, fits[budget].compare()["estimate"])


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "papers"}, {"bridge": "kernal"}, {"bridge": ps.rules.TreeRule()}, {"switch": 3},
        {"cost": -1}, {"budget": 20}, {"inference": "plugin"}, {"n_folds": 1}, {"n_boot": 1.5},
        {"n_repeats": 0}, {"n_jobs": 0}, {"seed": -1}, {"progress": "yes"},
    ],
    ids=str,
)  # fmt: skip
def test_bad_options_are_named(data, options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        model(data).fit(**options)


@pytest.mark.parametrize("kind", MODELS)
def test_names_stay_text_in_every_format(data, kind):
    name = "<b>$x_1$ & {é}%\\"
    summary = (
        model(data.rename(columns={"x1": name}), kind, covariates=name)
        .fit(seed=0, n_folds=2, n_repeats=1)
        .summary()
    )
    assert name in summary.as_text()
    assert "&lt;b&gt;$x_1$ &amp; {é}" in summary._repr_html_()
    assert r"\textless{}b\textgreater{}\$x\_1\$ \& \{é\}\%\textbackslash{}" in summary.as_latex()


def test_progress_shows_in_a_terminal_and_not_in_a_pipe(data, capsys, monkeypatch):
    options = {"seed": 0, "inference": "refit", "n_boot": 3, "n_folds": 2}
    model(data).fit(**options)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("proxstat._parallel._QUIET_SECONDS", 0)
    model(data).fit(seed=0, n_repeats=1)
    assert "Folds" in capsys.readouterr().err


def test_ctrl_c_stops_a_long_fit():
    script = """
import _thread, signal, threading, proxstat as ps
signal.signal(signal.SIGINT, signal.default_int_handler)
data = ps.datasets.simulate(8, 20_000, 0)
threading.Timer(1, _thread.interrupt_main).start()
ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(inference="refit", n_boot=10_000)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120
    )
    assert done.stderr.splitlines()[-1] == "KeyboardInterrupt"

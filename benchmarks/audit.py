"""Every kind of p-value in random null studies, and the verdict on proxies in few groups."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import proxstat as ps
from benchmarks import null_designs
from benchmarks.common import main, percent, publish, trials, verdict
from benchmarks.null_designs import COVARIATES, DOSES, Plan

_STUDIES = 1400
# A kind of test, and a call that gives one row, one table or one p-value.
Questions = Iterator[tuple[str, Callable[[], Any]]]


def _fitted(plan: Plan, data: pd.DataFrame, options: dict[str, Any], rng: Any) -> Any:
    z, w = ([name for name in data if name[0] == side and name[1].isdigit()] for side in "zw")
    roles, splits = (data, "y", "a", COVARIATES), {"seed": 0, "n_repeats": rng.choice([None, 1])}
    if plan.model == "controls":
        return ps.NegativeControls(*roles, w, z[: rng.integers(2)], **options).fit(**splits)
    if plan.model == "regime":
        options |= {"doses": DOSES} if plan.treatment == "dose" else {}
        return ps.ProximalRegime(*roles, z, w, **options).fit(**splits)
    method = "adaptive"
    if plan.model == "parametric":
        method, w = str(rng.choice(["2sls", "dr", "or", "ipw"])), w[: len(z)]
    if plan.treatment == "dose":
        method = method if method == "adaptive" else "2sls"
        return ps.ProximalDose(*roles, z, w, **options).fit(method, **splits)
    target = "treated" if plan.treatment != "three arms" and rng.random() < 0.25 else "all"
    return ps.ProximalATE(*roles, z, w, **options).fit(method, target=target, **splits)


def _of_controls(plan: Plan, results: Any) -> Questions:
    arm = "new" if plan.treatment == "three arms" else None
    yield "Pooled controls", lambda: results.pooled(arm=arm)
    yield "Controls' agreement", lambda: results.agreement().loc["all"]
    if not plan.confounded:
        yield "One control's test", lambda: results.tests.filter(regex="^w", axis=0)
        yield "Effect at a stated slope", lambda: results.effect(0.1, control="w4", arm=arm)
        if results.tests.index.str.startswith("w").all():
            yield "Controls' joint test", lambda: results.joint_pvalue


def _of_diagnostics(plan: Plan, results: Any) -> Questions:
    # Linear bridges are only roughly right, and costs show every product that a bridge leaves out.
    if plan.model != "parametric" and plan.outcome != "cost":
        yield "Bridge tests", lambda: results.diagnostics().bridge_tests
    if not plan.confounded:
        yield "Confounding test", lambda: results.diagnostics().confounding_tests.iloc[0]
        yield "Ignoring confounding", lambda: results.diagnostics().effects.iloc[1::2]
        if plan.treatment != "dose":
            yield "Confounding gap", lambda: results.diagnostics().confounding_gap


def _of_dose(results: Any) -> Questions:
    yield "Dose's slope", results.summary_frame
    yield "Two doses", lambda: results.compare(11.5, 9)
    yield "Ratio", lambda: results.compare(11, 9.5, scale="ratio")
    yield "Shift of doses", lambda: results.shift(0.3)


def _of_arms(plan: Plan, results: Any) -> Questions:
    arm = {"three arms": "treat_all[new]", "dose": "treat_all[11]"}.get(plan.treatment, "treat_all")
    yield "Average effect", lambda: results.compare(arm)
    yield "Ratio", lambda: results.compare(arm, scale="ratio")
    if arm != "treat_all":
        yield "Joint test of arms", results.joint_test
    if plan.model != "parametric":
        for by in ("flag", "score"):
            yield "Subgroup's effect", lambda by=by: results.subgroup_effects(by)
            yield "Test of subgroups", lambda by=by: results.subgroup_test(by)
        yield "Projection", lambda: results.effect_projection(["age", "w1"]).iloc[1:3]


def _of_regime(plan: Plan, results: Any) -> Questions:
    none, other = {"three arms": ("usual", "new"), "dose": (10, 11)}.get(plan.treatment, (0, 1))

    def rule(rows: pd.DataFrame) -> np.ndarray:
        return np.where(rows["flag"] == 1, other, none)

    for regime in ("zw", "w", "x"):
        yield "Rule's gain", lambda regime=regime: results.compare(regime)
    yield "Gain over current practice", lambda: results.compare("zw", "observed")
    yield "Ranking test", results.ranking_test
    yield "User's rule", lambda: results.evaluate(rule, against="treat_none")


def _questions(plan: Plan, results: Any) -> Questions:
    if plan.model == "controls":
        yield from _of_controls(plan, results)
        return
    yield from _of_dose(results) if isinstance(results, ps.DoseResults) else _of_arms(plan, results)
    yield from _of_regime(plan, results) if plan.model == "regime" else ()
    yield from _of_diagnostics(plan, results)


def _with_warnings(call: Callable[[], Any]) -> tuple[Any, list[str]]:
    """A call's answer, which is None if it was refused, and the classes of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            answer = call()
        except ValueError:
            return None, ["refused"]
    return answer, [warning.category.__name__ for warning in caught]


def _pvalues(answer: Any) -> list[float]:
    """A rule that decides as its comparator does has a p-value of 1, and poses no question."""
    if not isinstance(answer, pd.Series | pd.DataFrame):
        return [np.nan if answer is None else answer]
    rows = pd.DataFrame([answer]) if isinstance(answer, pd.Series) else answer
    return rows["pvalue"][rows.get("std_err", rows["pvalue"] + 1) != 0].tolist()


def _null_study(seed: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    plan = Plan.draw(rng)
    data, options = null_designs.draw(plan, rng)
    results, of_fit = _with_warnings(lambda: _fitted(plan, data, options, rng))
    answers = [["Refused fit", np.nan, "refused"]] if results is None else []
    for kind, call in () if results is None else _questions(plan, results):
        answer, of_call = _with_warnings(call)
        answers += [[kind, pvalue, " ".join(of_fit + of_call)] for pvalue in _pvalues(answer)]
    return plan._asdict() | {"seed": seed, "answers": answers}


def answers(run: Namespace) -> pd.DataFrame:
    """A row for each question, with its study's plan."""
    found = trials(run, _null_study, _STUDIES).explode("answers", ignore_index=True)
    found[["kind", "pvalue", "warnings"]] = pd.DataFrame(found.pop("answers").tolist())
    return found.assign(answered=found["pvalue"].notna() & (found["warnings"] == ""))


def rates(asked: pd.DataFrame) -> pd.Series:
    given = asked.loc[asked["answered"], "pvalue"]
    shares = {"Answered, %": asked["answered"], "Under 0.05, %": given < 0.05}
    found = {"Asked": len(asked)} | {name: percent(share) for name, share in shares.items()}
    return pd.Series(found | {"Under 0.001, %": f"{100 * (given < 0.001).mean():.2f}"})


def null_studies(run: Namespace) -> None:
    asked = answers(run)
    tests = asked[asked["kind"] != "Refused fit"]
    table = pd.DataFrame({kind: rates(part) for kind, part in tests.groupby("kind")}).T
    table.loc["All"] = rates(asked)
    note = (
        f"{asked['seed'].nunique()} studies; {asked['answered'].sum():,} p-values with no warning."
    )
    publish(run, "audit", table.rename_axis("Test").reset_index(), note)
    for feature in ("model", "outcome", "treatment", "groups", "weighted"):
        print(pd.DataFrame({key: rates(part) for key, part in asked.groupby(feature)}).T)
    _, answered, small, tiny = table.astype(float).loc["All"]
    worst = table["Under 0.05, %"].astype(float).max()
    print("Target:", verdict(answered >= 60 and small <= 6 and tiny <= 0.3 and worst <= 8))


def _weak_verdict(seed: int, groups: int, link: float) -> dict[str, bool]:
    """With up to ten proxies on each side, whose noise is partly the hospital's."""
    rng, n = np.random.default_rng(seed), 3000
    sizes = rng.lognormal(0, rng.choice([0, 0.7]), groups)
    hospital = rng.choice(groups, n, p=sizes / sizes.sum())
    u, x, noise = rng.standard_normal((3, n))
    data = pd.DataFrame({"x": x, "a": rng.logistic(size=n) < u, "y": u + noise})
    z, w = ([f"{side}{at}" for at in range(rng.choice([1, 3, 10]))] for side in "zw")
    shared = rng.choice([0, 0.3, 0.6])
    for name in z + w:
        data[name] = link * u + shared * rng.standard_normal(groups)[hospital] + rng.normal(size=n)
    model = ps.ProximalATE(data, "y", "a", "x", z, w, groups=hospital)
    return {"weak": "WeakProxyWarning" in _with_warnings(lambda: model.fit(n_repeats=1))[1]}


def proxies_in_groups(run: Namespace) -> None:
    rows = [
        {"Groups": groups}
        | {
            f"{name} proxies, % warned": percent(
                trials(run, _weak_verdict, 100, groups, link)["weak"]
            )
            for name, link in (("Noise", 0.0), ("Strong", 1.0))
        }
        for groups in (10, 30, 100)
    ]
    publish(run, "audit_groups", pd.DataFrame(rows))


if __name__ == "__main__":
    main(__doc__, {"null": null_studies, "groups": proxies_in_groups})

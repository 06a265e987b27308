"""Random studies in which the treatment has no effect, with the awkward features of real ones.

The confounder is a yes-or-no frailty, so any proxy whose mean it moves has an exact bridge. Each
hospital has its own treatment habits, outcomes and proxies, which are drawn independently.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

MODELS = ["effect", "effect", "parametric", "regime", "controls"]
OUTCOMES = ["normal", "cost", "common", "rare", "rare", "count", "rate", "survival", "rmst"]
TREATMENTS = ["two arms", "small arm", "three arms", "dose"]
COVARIATES = ["age", "score", "sex", "flag"]
DOSES = [10, 9, 11]


class Plan(NamedTuple):
    model: str
    outcome: str
    treatment: str
    n: int
    groups: int  # or 0 for independent rows
    weighted: bool
    confounded: bool
    proxies: str  # "lab" values, or "claims": flags and counts

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Plan":
        kinds = (str(rng.choice(each)) for each in (MODELS, OUTCOMES, TREATMENTS))
        n, groups = int(600 * 10 ** rng.random()), int(rng.choice([0, 0, 0, 0, 12, 30, 30, 100]))
        weighted, confounded = rng.random() < 0.3, rng.random() < 0.5
        return cls(*kinds, n, groups, weighted, confounded, str(rng.choice(["lab", "claims"])))


def _coin(rng: np.random.Generator, chance: Any) -> np.ndarray:
    return 1 * (rng.random(np.shape(chance)) < chance)


def _treatment(plan: Plan, rng: np.random.Generator, push: np.ndarray) -> np.ndarray:
    if plan.treatment == "dose":
        return 10 + 0.6 * push + 1.5 * rng.standard_normal(plan.n)
    small = rng.uniform(0.03, 0.12)
    if plan.treatment == "three arms":
        odds = np.exp(np.outer(push, [0, 0.6, 1])) * [1, 0.8, 2 * small]
        drawn = (np.log(odds) + rng.gumbel(size=odds.shape)).argmax(axis=1)
        return np.array(["usual", "drug", "new"])[drawn]
    return _coin(rng, expit(push + (np.log(small) if plan.treatment == "small arm" else 0)))


def _outcome(
    plan: Plan, rng: np.random.Generator, log_risk: np.ndarray
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """Its columns, and the model's arguments about them."""
    relative, rare = np.exp(log_risk) / np.exp(log_risk).mean(), 0.005 * 10 ** rng.random()
    if plan.outcome == "rate":
        years = rng.uniform(0.2, 3, plan.n)
        counts = rng.poisson(2 * rare * relative * years)
        return {"y": counts, "years": years}, {"person_time": "years"}
    if plan.outcome in ("survival", "rmst"):
        event, lost = rng.exponential(1 / (2 * rare * relative)), rng.exponential(3, plan.n)
        columns = {"y": np.minimum(event, lost), "event": event < lost}
        return columns, {"event": "event", "horizon": 1, "estimand": plan.outcome}
    draws = {
        "normal": lambda: 10 + log_risk + rng.standard_normal(plan.n),
        "cost": lambda: relative * rng.lognormal(0, 0.8, plan.n),
        "common": lambda: _coin(rng, expit(log_risk - 0.7)),
        "rare": lambda: _coin(rng, rare * relative),
        "count": lambda: rng.poisson(0.3 * relative * rng.gamma(2, 0.5, plan.n)),
    }
    return {"y": draws[plan.outcome]()}, {}


def _signs(plan: Plan, rng: np.random.Generator, frail: np.ndarray, shift: np.ndarray) -> Any:
    """One proxy. A hospital's ``shift`` has nothing to do with frailty."""
    if plan.proxies == "lab":
        return 2 * frail + 0.3 * shift + rng.standard_normal(plan.n)
    if rng.random() < 0.5:
        return _coin(rng, 0.2 + 0.55 * frail + 0.04 * shift.clip(-3, 3))
    return rng.poisson((0.4 + 1.6 * frail) * np.exp(0.15 * shift))


def draw(plan: Plan, rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table, and the arguments that every model takes. Its controls are w1, w2 and so on."""
    n, count = plan.n, plan.groups or 1
    sizes = rng.lognormal(0, rng.choice([0, 0.5, 0.8]), count)
    hospital = rng.choice(count, n, p=sizes / sizes.sum())

    def by_hospital() -> np.ndarray:
        return rng.standard_normal(count)[hospital] * bool(plan.groups)

    age, score = rng.standard_normal((2, n))
    sex, flag = _coin(rng, np.full(n, 0.5)), _coin(rng, np.full(n, rng.uniform(0.08, 0.25)))
    frail = _coin(rng, expit(-0.7 + 0.3 * age))
    habits = rng.choice([0.4, 0.4, 2.5]) * by_hospital()  # at most, they all but decide it
    push = 0.3 * age - 0.2 * sex + habits + plan.confounded * (frail - 0.35)
    log_risk = 0.4 * age + 0.2 * score + 0.3 * flag + frail + 0.25 * by_hospital()
    columns, options = _outcome(plan, rng, log_risk)
    columns |= {"a": _treatment(plan, rng, push), "age": age, "score": score, "sex": sex}
    columns |= {"flag": flag, "hospital": hospital, "weight": rng.lognormal(0.2 * sex, 0.5)}
    for side in "zw":
        for at in range(1, rng.choice([2, 2, 3, 4])):
            columns[f"{side}{at}"] = _signs(plan, rng, frail, by_hospital())
    if plan.model == "controls":  # up to a dozen more, most of them rare
        for at in range(4, 5 + rng.integers(12)):
            common = _signs(plan, rng, frail, by_hospital())
            rare = _coin(rng, 0.003 * 10 ** rng.random() * (1 + 3 * frail))
            columns[f"w{at}"] = common if rng.random() < 0.3 or rare.sum() < 2 else rare
    options |= {"groups": "hospital"} if plan.groups else {}
    options |= {"weights": "weight"} if plan.weighted else {}
    options |= {"reference": "usual"} if plan.treatment == "three arms" else {}
    return pd.DataFrame(columns), options

"""The saved state of a fitted regime model."""

from typing import Any

import numpy as np

from proxstat._checks import check_choice
from proxstat._data.reading import Reading
from proxstat._inference.decisions import unlearned
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import ONE_SPLIT, Fold, Inference, Setup
from proxstat._matrix.algebra import beside, scaled_rows, squared_sums
from proxstat._parallel import Run
from proxstat._regression.subsample import subsample
from proxstat._regression.thresholds import Thresholds
from proxstat._sample import Sample
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.rules._policy import LEARNED, REGIMES, Policy, Recipe


@record("regime_fit")
class RegimeFit:
    sign: float  # -1 where a smaller outcome is better. The policy is on the scale of sign times Y
    recipe: Recipe
    policy: Policy
    estimates: Estimates | None  # each regime's value, on the outcome's own scale
    inference: Inference | None
    treated: dict[str, float]  # the weighted share that each regime does not give the reference
    disputed: float  # the share on which the rules in Z and in W disagree
    settled_for_z: float  # the share on which they do, and the switch picks Z's
    neighbours: float | None  # effective neighbours in the paper's switch
    overruled: float = 0.0  # the share on which a budget parts zw from the rule that it follows
    # The inputs that best predict whom zw treats: each one's position, and whether high values do.
    profile: list[tuple[int, bool]] | None = None
    thresholds: Thresholds | None = None  # the boxes that the adaptive bridges found
    ranking: Estimates | None = None  # the area under the ranking curve of zw
    shares: dict[str, Array] | None = None  # each regime's share in each arm
    treated_in_folds: dict[str, float] | None = None  # the shares that the folds' rules treat
    reading: Reading | None = None

    def setup(self, sample: Sample, run: Run) -> Setup:
        plan = self.inference or ONE_SPLIT
        rules = self.recipe, sample.arms.regimes(LEARNED), self.policy
        return Setup(sample, run, plan, self.sign, "all", "adaptive", None, *rules)

    def benefit(self, change: Any) -> Any:
        """Sign a change in the outcome so that larger is better, or undo that signing."""
        return self.sign * change

    def effects(self, scores: Array, largest: float | None) -> Array:
        """Convert a rule's scores to effects on the outcome's own scale, before any cost."""
        limit = np.inf if largest is None else largest
        return np.clip(self.benefit(scores + self.recipe.cost), -limit, limit)

    @property
    def regimes(self) -> list[str]:
        return list(self.treated)

    @property
    def arm_shares(self) -> dict[str, Array]:
        """Each regime's share in each arm. Files before format 4 keep none for two arms."""
        return self.shares or {name: np.array([1 - p, p]) for name, p in self.treated.items()}

    def checked(self, regime: str, learned: bool = False) -> str:
        """Return the regime's name, or refuse it if it is not the fit's, or not ``learned``."""
        check_choice("regime", regime, LEARNED if learned else self.shares or REGIMES)
        if regime not in self.treated:
            raise ValueError(
                f"This fit was saved by a release that had no regime {regime!r}. Fit it again."
            )
        return regime


_MOST_TRAITS = 3
_LEAST_EXPLAINED = 0.05  # of the decisions' variance, by a column that is worth naming


def _profile(sample: Sample, treats: Array) -> list[tuple[int, bool]]:
    """Find the columns that best predict the decisions, by forward selection in a regression."""
    thinned = subsample(sample.n, 20_000, sample.seed)
    root = np.sqrt(sample.weights[thinned])
    columns = scaled_rows(beside(*(part[thinned] for part in (sample.x, sample.z, sample.w))), root)
    left, found = (treats - sample.mean(treats))[thinned] * root, []
    least = _LEAST_EXPLAINED * (left @ left) + 1e-9
    sizes, cross = squared_sums(columns, np.ones(len(left))) + 1e-9, left @ columns
    chosen = np.empty((0, len(left)))  # an orthonormal basis of the columns that were found
    for _ in range(_MOST_TRAITS):
        best = int((cross**2 / sizes).argmax())
        if cross[best] ** 2 / sizes[best] < least:
            break
        found.append((best, bool(cross[best] > 0)))
        new = (columns[:, best] - chosen @ columns[:, best] @ chosen) / np.sqrt(sizes[best])
        chosen, loadings = np.vstack([chosen, new]), new @ columns
        sizes, cross = np.maximum(sizes - loadings**2, 1e-9), cross - loadings * (new @ left)
    return found


def describe_decisions(whole: Fold) -> dict[str, Any]:
    """The fields of a RegimeFit that follow from its decisions for the fitted rows."""

    sample, (learned, by_z, _) = whole.learner.sample, whole.applied.decided

    def share(rows: Array) -> float:
        return float(np.clip(sample.mean(rows), 0, 1))

    arm = learned | {name: decisions.arm for name, decisions in unlearned(sample).items()}
    disputed, regimes = arm["z"] != arm["w"], sample.arms.regimes(LEARNED)
    shares = {name: sample.mean(sample.arms.indicators(arm[name])).clip(0, 1) for name in regimes}
    return {
        "treated": {name: share(arm[name] != 0) for name in regimes},
        "shares": shares,
        "disputed": share(disputed),
        "settled_for_z": share(disputed & by_z),
        "overruled": share(arm["zw"] != np.where(by_z, arm["z"], arm["w"])),
        "profile": _profile(sample, arm["zw"] != 0),
    }

"""A fold: all that is fitted to some of the rows, each part when it is first needed."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from proxstat._inference.decisions import Applied, Assignment, Decisions, unlearned
from proxstat._inference.scorer import BridgeScorer, Functional, Scorer
from proxstat._matrix.split import take_rows
from proxstat._parallel import Run
from proxstat._regression.support import Support
from proxstat._regression.thresholds import Thresholds
from proxstat._sample import Rows, Sample
from proxstat._storage.records import record
from proxstat._typing import Array
from proxstat.bridges._adaptive import SieveFit, fit_sieve
from proxstat.bridges._scales import Scales
from proxstat.rules._policy import REGIMES, Learner, Policy, Recipe


@record("inference")
class Inference:
    """How the estimates and their covariance are made."""

    method: str  # "sandwich", "jackknife", "bootstrap" of the scores, or "refit" of everything
    n_folds: int | None  # with ``n_repeats``: None where nothing is cross-fitted
    n_repeats: int | None
    n_boot: int | None
    n_failed: int = 0  # of the ``n_boot``
    repeats_chosen: bool = False  # by the data, and not by the user


ONE_SPLIT = Inference("sandwich", 5, 1, None)


@dataclass(frozen=True)
class Setup:
    """What a fit's folds have in common. Every later analysis starts from it too."""

    sample: Sample  # its outcome is ``sign`` times the user's, so that larger is better
    run: Run
    plan: Inference = ONE_SPLIT
    sign: float = 1.0
    target: str = "all"  # one of TARGETS
    method: str = "adaptive"  # or one of the parametric METHODS, with a ``penalty`` on its q
    penalty: float | None = None
    recipe: Recipe | None = None  # for learning the rules of the ``regimes``
    regimes: Sequence[str] = REGIMES
    policy: Policy | None = None  # those rules for all rows, if they are already known

    @cached_property
    def bridges(self) -> SieveFit:
        """The adaptive bridges, fitted to all rows."""
        with self.run.step("Bridges"):
            return fit_sieve(self.sample)

    @cached_property
    def support(self) -> Support | None:
        """Which doses occur given the covariates that rules see. Only a rule of doses has it."""
        if not (self.recipe and self.sample.arms.degree):
            return None
        seen = self.sample.narrowed(self.recipe.covariates)
        return Support.fit(seen.space, seen.arm, seen.x[:, :0])


class Overview(NamedTuple):
    """What the checks and reports need of bridges that were fitted to all rows."""

    q: Array | None  # in each row's own arm, where the method has one
    scales: tuple[Scales, Scales] | None = None  # of Z and of W, where it chooses them
    thresholds: Thresholds | None = None
    explained: Array | float = 0.0  # h at each row's own treatment, if it is the adaptive one


@dataclass(frozen=True)
class Fold:
    """A fit that scores every row of the sample, but sees only the ``fitted`` rows' outcomes."""

    setup: Setup
    fitted: Array
    run: Run
    wanted: Collection[Hashable] | None = None  # if some of an estimand's scores are enough

    @classmethod
    def whole(cls, setup: Setup) -> "Fold":
        return cls(setup, np.ones(setup.sample.n, dtype=bool), setup.run)

    @property
    def sample(self) -> Sample:
        return self.setup.sample

    @cached_property
    def train(self) -> Sample:
        return self.sample if self.fitted.all() else self.sample.part(self.fitted)

    def of(self, setup: Setup) -> "Fold":
        """Return this fold for another setup, which differs only in its outcome and in W."""
        if setup is self.setup:
            return self
        fold, y, w = replace(self, setup=setup), setup.sample.y, setup.sample.w
        vars(fold)["train"] = self.train.with_columns(y=y[self.fitted], w=take_rows(w, self.fitted))
        return fold

    @cached_property
    def bridges(self) -> SieveFit:
        whole = self.setup.bridges
        return whole if self.fitted.all() else whole.refitted(self.train, self.fitted)

    @cached_property
    def scorer(self) -> Scorer:
        return BridgeScorer(self.bridges, self.sample, self.fitted)

    @cached_property
    def learner(self) -> Learner:
        setup = self.setup
        assert setup.recipe
        wanted = setup.recipe, setup.regimes, setup.support
        return Learner(self.train, self.bridges, self.fitted, *wanted, self.run)

    @cached_property
    def policy(self) -> Policy:
        known = self.setup.policy if self.fitted.all() else None
        return known or self.learner.policy(self.learner.recipe.budget)

    @cached_property
    def applied(self) -> Applied:
        return Applied(self.policy, self.for_rules(self.sample))

    def for_rules(self, sample: Sample) -> Rows:
        return sample.narrowed(self.setup.recipe.covariates if self.setup.recipe else None).rows

    def assignment(self, regimes: Iterable[str], applied: Applied | None = None) -> Assignment:
        """Return each regime's decisions.

        The learned regimes follow the fold's own policy, unless another is given as ``applied``.
        """
        fixed, arms, run = unlearned(self.sample), self.sample.arms, self.run
        return {
            name: fixed.get(name) or (applied or self.applied).decisions(name, arms, run)
            for name in regimes
        }

    def values(self, assignment: Mapping[Any, Decisions]) -> dict[Any, Functional]:
        costs = self.setup.recipe.costs if self.setup.recipe else None
        return {
            name: Functional.value(each, self.sample, costs) for name, each in assignment.items()
        }

    def overview(self) -> Overview:
        """Summarise the bridges. If rules are learned, q is the one that they were learned from."""
        fit = self.bridges
        q = self.learner.q if self.setup.recipe else fit.balance.q
        explained = self.setup.sign * self.sample.observed(fit.h)
        return Overview(q, (fit.z_scales, fit.w_scales), fit.second.thresholds, explained)

    def release(self) -> None:
        """Let go of what has been fitted, which is large."""
        for name in vars(self).keys() - {field.name for field in fields(self)}:
            del vars(self)[name]

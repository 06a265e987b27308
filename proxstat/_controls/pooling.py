"""The effect from several outcome controls: each is W in turn, with the others as its Z."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, pinvh

from proxstat._controls.tetrads import Tetrads
from proxstat._diagnostics.misfit import REJECTION
from proxstat._diagnostics.strength import WEAK_F
from proxstat._inference.estimates import Estimates
from proxstat._inference.scores import Scores
from proxstat._inference.uncorrected import Adjusted, slopes
from proxstat._storage.records import record
from proxstat._typing import Array

_MOST_POOLED = 30  # as with proxies, more would be weak instruments, and slow to sort


def _scales(adjusted: Adjusted) -> Array:
    """Return the standard deviations (controls, 1) of the outcome controls' residuals."""
    variances = adjusted.sample.mean(adjusted.residuals.values**2)
    return np.sqrt(variances[1 : 1 + adjusted.sample.w.shape[1], None])


def _standardised(adjusted: Adjusted) -> Scores:
    """Return the outcome controls' residuals at unit variance, named by each control's number."""
    scales = _scales(adjusted)
    residuals = adjusted.residuals.named(*range(1, 1 + len(scales))).scaled(1 / scales)
    return replace(residuals, names=[*range(len(scales))])


def _most_related(adjusted: Adjusted) -> list[int]:
    """Return the controls that load most on the first principal component of their residuals."""
    residuals = _standardised(adjusted).values
    loadings = np.linalg.eigh((residuals * adjusted.sample.weights) @ residuals.T)[1][:, -1]
    return sorted(np.argsort(-np.abs(loadings))[:_MOST_POOLED].tolist())


def _instruments(adjusted: Adjusted, controls: list[int]) -> Scores:
    """Return each control's residual as the others predict it."""
    residuals = _standardised(adjusted).named(*controls)
    gram = (residuals.values * adjusted.sample.weights) @ residuals.values.T
    coef = np.zeros_like(gram)
    for at, others in enumerate(~np.eye(len(controls), dtype=bool)):
        coef[at, others] = pinvh(gram[np.ix_(others, others)]) @ gram[others, at]
    return residuals.mixed(coef, controls)


def _predicted(adjusted: Adjusted, controls: list[int]) -> list[int]:
    """Return the controls whose first-stage F on the others is not weak."""
    columns = [1 + control for control in controls]
    products = _instruments(adjusted, controls).times(adjusted.residuals.named(*columns))
    found = products.means(adjusted.sample, outcomes=[adjusted.events[at] for at in columns])
    # With few groups, each one's own design effect is too noisy to choose by.
    design_effects = (found.errors / (found.ungrouped or found).errors) ** 2
    statistics = found.statistics**2 * design_effects / design_effects.mean()
    strong = statistics / (len(controls) - 1) >= WEAK_F
    return np.array(controls)[strong].tolist()


def _as_outcome_proxies(adjusted: Adjusted, members: list[int]) -> Estimates:
    """Estimate the effects from each member in turn, by two-stage least squares on residuals."""
    sample, instruments, each = adjusted.sample, _instruments(adjusted, members), []
    for control in members:
        y, w = adjusted.residuals.named(0), adjusted.residuals.named(1 + control)
        slope = slopes(sample, y, w, instruments.named(control))
        on_w = replace(adjusted.effects[1 + control], representer=0.0)
        mean_slope, mean_on_w = sample.mean(slope.values), sample.mean(on_w.values)[:, None]
        corrected = adjusted.effects[0].less(on_w.scaled(mean_slope))
        each.append(corrected.less(slope.shifted(-mean_slope).mixed(mean_on_w)))
    scores = Scores.join(*each)
    return replace(scores, names=[*range(len(scores.names))]).means(sample)


def _least_squares(each: Estimates, n_effects: int) -> Estimates:
    """Pool the members' effects by generalised least squares, or with few rows by their mean.

    The weights ignore any groups, whose own covariance is too noisy to invert.
    """
    design = np.tile(np.eye(n_effects), (len(each.names) // n_effects, 1))
    by_row = each.ungrouped or each
    freedom, spent = by_row.freedom.min(), len(each.names) - n_effects
    if freedom <= 4 * spent:
        return each.combined([*range(n_effects)], np.linalg.pinv(design))
    weighted = design.T @ pinvh(by_row.covariance)
    best = each.combined([*range(n_effects)], np.linalg.solve(weighted @ design, weighted))
    return replace(best, covariance=best.covariance * (freedom / (freedom - spent)) ** 2)


def _test_apart_from(estimates: Estimates, allowed: Array) -> dict[str, float]:
    """Test that the estimates are zero, apart from a combination of the ``allowed`` columns."""
    contrasts = null_space(allowed.T).T
    return estimates.combined([*range(len(contrasts))], contrasts).joint_test()


@record("pool")
class Pool:
    members: list[int]  # the controls that are W in turn
    weak: bool  # no two of them predict each other, so all are used, in vain
    effects: Estimates
    agreement: dict[str, float]  # the test that each member gives the same effects
    exclusion: dict[str, float] | None = None  # the test that none has its own link to the outcome

    @property
    def disagrees(self) -> bool:
        tests = filter(None, [self.agreement, self.exclusion])
        return any(test["pvalue"] <= REJECTION for test in tests)


class _Trial(NamedTuple):
    """A candidate pool of controls, with the estimates that its tests are made from."""

    members: list[int]
    weak: bool
    each: Estimates  # the effects from each member
    tetrads: Tetrads
    links: Estimates  # every control's tetrad sum for its link with the outcome

    @classmethod
    def of(cls, adjusted: Adjusted, controls: list[int]) -> "_Trial":
        strong = _predicted(adjusted, controls)
        members = strong if len(strong) > 1 else controls
        sample, residuals = adjusted.sample, _standardised(adjusted)
        tetrads = Tetrads.of(sample, residuals.values, members)
        links = tetrads.scores(residuals.times(adjusted.residuals.named(0))).means(sample)
        each = _as_outcome_proxies(adjusted, members)
        return cls(members, len(strong) < 2, each, tetrads, links)

    @property
    def n_effects(self) -> int:
        return len(self.each.names) // len(self.members)

    def tests(self, excused: int | None = None) -> list[dict[str, float]]:
        """Test that the members agree and, if there are three or more, the exclusion restriction.

        The ``excused`` member, if there is one, is allowed to violate both.
        """
        members, own = self.members, np.array([[at == excused] for at in self.members])
        alike = np.kron(np.c_[np.ones(len(members)), own], np.eye(self.n_effects))
        found = [_test_apart_from(self.each, alike)]
        if len(members) > 2:  # the members' sums, times their loadings, always add up to zero
            flaw = self.tetrads.of_links[np.ix_(members, members)] @ own
            allowed = np.c_[self.tetrads.loadings[members], flaw]
            found.append(_test_apart_from(self.links.named(members), allowed))
        return found

    def misfit(self, excused: int | None = None) -> float:
        return float(np.nansum([test["statistic"] * test["df"] for test in self.tests(excused)]))

    def suspects(self) -> list[int]:
        """Return the members that are worth refitting the pool without.

        A flaw in one member alone is found by excusing each in turn. An error that several share
        is not, since it spoils the estimates of them all, but it puts those far from the median.
        """
        shape = len(self.members), self.n_effects
        effects, errors = self.each.values.reshape(shape), self.each.errors.reshape(shape)
        distances = np.linalg.norm((effects - np.median(effects, axis=0)) / errors, axis=1)
        furthest = self.members[int(np.argmax(distances))]
        return sorted({min(self.members, key=self.misfit), furthest})

    def without(self, member: int, adjusted: Adjusted) -> "_Trial":
        return _Trial.of(adjusted, [at for at in self.members if at != member])

    def pool(self) -> Pool:
        effects = _least_squares(self.each, self.n_effects)
        return Pool(self.members, self.weak, effects, *self.tests())

    def of_another_confounder(self, adjusted: Adjusted) -> list[int]:
        """Return the controls outside the pool with their own links to outcome and treatment."""
        outside = sorted(set(self.links.names) - set(self.members))
        found = [at for at in outside if self.links.contrast(at, None, 0.05)["pvalue"] <= REJECTION]
        of_controls, sums = adjusted.effects[1 : 1 + len(self.links.names)], []
        for name in adjusted.effects[0].names if found else ():
            effects = Scores.join(*(each.named(name) for each in of_controls))
            sums.append(self.tetrads.scores(effects.scaled(1 / _scales(adjusted))))

        def treatment_pvalue(control: int) -> float:
            scores = Scores.join(*(each.named(control) for each in sums))
            own = scores.means(adjusted.sample, outcomes=[adjusted.events[1 + control]])
            return own.joint_test()["pvalue"]

        return [control for control in found if treatment_pvalue(control) <= REJECTION]


@record("pooling")
class Pooling:
    whole: Pool
    kept: Pool
    set_aside: list[int]
    confounding: tuple[int, ...] = ()  # left out, yet linked to both the outcome and the treatment

    @classmethod
    def fit(cls, adjusted: Adjusted) -> "Pooling":
        """Pool the controls, and set aside the most discordant one for as long as they disagree.

        A majority of the first pool's members must be left.
        """
        trial = _Trial.of(adjusted, _most_related(adjusted))
        whole = kept = trial.pool()
        set_aside = []
        while kept.disagrees and not kept.weak and len(kept.members) - 1 > len(whole.members) / 2:
            refitted = {at: trial.without(at, adjusted) for at in trial.suspects()}
            worst, trial = min(refitted.items(), key=lambda pair: (pair[1].weak, pair[1].misfit()))
            set_aside.append(worst)
            kept = trial.pool()
        return cls(whole, kept, set_aside, tuple(trial.of_another_confounder(adjusted)))

"""Breakdown points: the sizes of a violation at which an estimate, and its interval, reach zero.

Each trial size costs one fit to all rows, which is compared with the same fit under no violation.
The reported estimate is shifted by the difference between their estimates, and the reported
interval is widened by the ratio of their standard errors.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.linalg import pinvh
from scipy.optimize import brentq

from proxstat._analyses.noted import NotedFrame
from proxstat._analyses.sensitivity.contrast import NOT_COVERED, quick_scores, remaining_strength
from proxstat._analyses.sensitivity.violations import Violation, for_each_proxy
from proxstat._data.encoding import Encoding
from proxstat._diagnostics.strength import WEAK_F
from proxstat._inference.fold import Setup
from proxstat._inference.scores import covariance_of_means
from proxstat._matrix.algebra import beside, gram
from proxstat._sample import Sample
from proxstat._typing import Array

_TRIALS = 4  # the most fits in the search for one breakdown point
_CLOSE = 0.25  # a trial within this many standard errors of zero is finished by interpolation
_FARTHEST = 10.0  # the greatest strength that is searched, as ``_Path`` defines strength


@dataclass(frozen=True)
class Reported:
    """A contrast as the fit reports it, with its scores from one fit to all rows."""

    setup: Setup
    estimate: float
    std_err: float
    margin: float  # from the estimate to the interval's end on the side of zero
    scores: Array

    def distance(self, scores: Array, of_interval: bool) -> float:
        """How far the estimate, or the interval's nearer end, would still be from zero."""
        sample = self.setup.sample
        left = np.sign(self.estimate) * (self.estimate + sample.mean(scores - self.scores))
        before, after = np.diag(covariance_of_means(sample, np.array([self.scores, scores])))
        return float(left - self.margin * np.sqrt(after / before) if of_interval else left)


@dataclass(frozen=True)
class _Path:
    """Maps a violation's strength to its size, so that a linear model's estimate is linear in it.

    At strength 1, a violation moves its response by about one standard deviation. A direct link
    between Z and W is subtracted from the slope of W on Z, which identifies the bridge. The
    estimate is then a ratio, which diverges where the link equals the ``whole`` of that slope.
    """

    spread: float
    whole: float | None

    @classmethod
    def of(cls, sample: Sample, violation: Violation) -> "_Path":
        pair = violation.source(sample), violation.response(sample)
        net = sample.net_of_covariates(np.column_stack([*pair, sample.treatment.plain.T]))
        gram = (net.T * sample.weights) @ net
        if violation.kind != "z_on_w":
            return cls(np.sqrt(gram[1, 1] / gram[0, 0]) / violation.unit, None)
        gram = gram[:2, :2] - gram[:2, 2:] @ np.linalg.solve(gram[2:, 2:], gram[2:, :2])
        return cls(0.0, gram[0, 1] / gram[0, 0] / violation.unit)

    @property
    def ends(self) -> tuple[float, float]:
        return -_FARTHEST if self.whole is None else 1 / _FARTHEST - 1, _FARTHEST

    def size(self, strength: float) -> float:
        if self.whole is None:
            return self.spread * strength
        return self.whole * strength / (1 + strength)


@dataclass
class _Search:
    reported: Reported
    path: _Path
    scores_at: Callable[[float], Array]
    tried: dict[float, Array] = field(default_factory=dict)

    def _interpolated(self, strength: float) -> Array:
        """The scores at a strength, on the line through the two trials around it or nearest it."""
        known = sorted(self.tried)
        at = int(np.clip(np.searchsorted(known, strength), 1, len(known) - 1))
        low, high = known[at - 1 : at + 1]
        share = (strength - low) / (high - low)
        return (1 - share) * self.tried[low] + share * self.tried[high]

    def _nearest_root(self, of_interval: bool) -> float | None:
        def distance(strength: float) -> float:
            return self.reported.distance(self._interpolated(strength), of_interval)

        roots = []
        for end in self.path.ends:
            steps = sorted({0.0, end, *(s for s in self.tried if s * end > 0)}, key=abs)
            if (past := next((at for at, s in enumerate(steps) if distance(s) <= 0), 0)) > 0:
                roots.append(brentq(distance, steps[past - 1], steps[past], rtol=1e-4))
        return min(roots, key=lambda root: abs(self.path.size(root)), default=None)

    def __call__(self, of_interval: bool) -> float:
        """The size at which the estimate, or the interval, reaches zero. NaN if none is found."""
        if self.reported.distance(self.reported.scores, of_interval) <= 0:
            return 0.0
        self.tried[0.0] = self.reported.scores
        if len(self.tried) == 1:
            self.tried[0.3] = self.scores_at(self.path.size(0.3))
        for _ in range(_TRIALS):
            if (root := self._nearest_root(of_interval)) is None:
                break
            scores = self.tried[root] = self.scores_at(self.path.size(root))
            if abs(self.reported.distance(scores, of_interval)) < _CLOSE * self.reported.std_err:
                return self.path.size(self._nearest_root(of_interval) or root)
        return np.nan


def _weak_from(setup: Setup, link: Violation, whole: float) -> float:
    """The size of a link at which the proxies become weak, or NaN. Intervals fail beyond it."""

    def excess(size: float) -> float:
        return remaining_strength(setup, {link: size}) - WEAK_F

    if excess(whole) >= 0:
        return np.nan
    return brentq(excess, 0, whole, xtol=0.01 * abs(whole)) if excess(0) > 0 else 0.0


def _breakdown_points(reported: Reported, violation: Violation) -> tuple[float, float]:
    """The sizes at which the estimate, and then the interval, reach zero."""
    setup, path = reported.setup, _Path.of(reported.setup.sample, violation)
    search = _Search(reported, path, lambda size: quick_scores(setup, {violation: size}))
    of_estimate, of_interval = search(False), search(True)
    if path.whole is not None and of_interval != 0:
        weak = _weak_from(setup, violation, path.whole)
        of_interval = weak if np.isnan(of_interval) or abs(weak) < abs(of_interval) else of_interval
    return of_estimate, of_interval


def strongest_covariate(sample: Sample, violation: Violation) -> tuple[int, float] | None:
    """The covariate that explains most of the response, given the others and the treatment.

    It is returned by position, with the size at which the violation would explain as much.
    """
    if not sample.x.shape[1]:
        return None
    columns, shares = beside(sample.x, sample.treatment.plain.T), sample.weights / sample.n
    means, response = shares @ columns, violation.response(sample)
    inverse = pinvh(gram(columns, shares) - np.outer(means, means))
    covariances = (shares * (response - shares @ response)) @ columns
    parts = np.abs(inverse @ covariances) / np.sqrt(np.diag(inverse))
    source = sample.net_of_covariates(violation.source(sample)[:, None])
    at = parts[: sample.x.shape[1]].argmax()
    return int(at), parts[at] / np.sqrt(sample.mean(source[:, 0] ** 2)) / abs(violation.unit)


_READING = (
    "estimate_zero and interval_zero are the sizes of one violation alone at which the estimate, "
    "and its interval, reach zero. They are approximate, and missing where no size was found. For "
    "z_on_w, an interval also counts as lost once what is left of the proxies' link is weak. At "
    "covariate_size, of either sign, it would explain as much as the strongest covariate does."
)


def breakdown_table(setup: Setup, row: Mapping[str, float], encoding: Encoding) -> pd.DataFrame:
    """The breakdown points of each violation. ``row`` has the reported estimate and interval."""
    sample = setup.sample
    margin = abs(row["lower" if row["estimate"] > 0 else "upper"] - row["estimate"])
    if not row["std_err"]:
        raise ValueError(
            f"{' and '.join(setup.regimes)} decide alike, so no violation can part their values. "
            "Compare other regimes, such as two that each give everybody one arm."
        )
    violations = for_each_proxy(sample, encoding, setup.sign)
    serial = replace(setup, run=setup.run.serial())
    reported = Reported(serial, row["estimate"], row["std_err"], margin, quick_scores(setup, {}))
    points = setup.run.map(_breakdown_points, [(reported, v) for v in violations], "Violations")
    index = pd.MultiIndex.from_tuples([(v.kind, v.proxy) for v in violations])
    table = pd.DataFrame(points, index, ["estimate_zero", "interval_zero"])
    table.index.names = ["violation", "proxy"]
    strongest = [strongest_covariate(sample, violation) for violation in violations]
    table["covariate"] = [found and encoding.blocks["x"].names[found[0]] for found in strongest]
    table["covariate_size"] = [found[1] if found else np.nan for found in strongest]
    return NotedFrame.of(table, note=f"{_READING} {NOT_COVERED}")

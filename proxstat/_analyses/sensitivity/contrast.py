"""Estimate a contrast again on a sample from which stated violations have been taken out.

The contrast is the first of the setup's two regimes less the second, or else the one effect that
it names. Any rules stay those that the uncorrected data taught, in each fold as in all rows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from proxstat._analyses.noted import NotedFrame
from proxstat._analyses.sensitivity.violations import Sizes, corrected, stated
from proxstat._caveats import Caveat
from proxstat._data.encoding import Encoding
from proxstat._diagnostics.strength import WEAK_F, Verdict, pooled_strength, strength_by_arm
from proxstat._gate import Gate
from proxstat._inference.crossfit import cross_fit, scores_of
from proxstat._inference.decisions import Applied
from proxstat._inference.effects import average_effect, own_effects
from proxstat._inference.estimates import Estimates
from proxstat._inference.fold import Fold, Setup
from proxstat._inference.parametric import parametric_scores
from proxstat._inference.scores import Scores
from proxstat._typing import Array
from proxstat.bridges._scales import choose_scales, on_scales
from proxstat.exceptions import WeakProxyWarning
from proxstat.rules._policy import LEARNED

NOT_COVERED = (
    "Each violation is taken to be linear, and alike for everybody. Not covered: a confounder that "
    "the proxies do not reflect, W that affects the treatment, Z that responds to the outcome, "
    "censoring or selection that depends on the confounder, and bridges of the wrong shape."
)


def _without(setup: Setup, sizes: Sizes) -> Setup:
    """Return the setup with the violations taken out of its sample, so its bridges are refitted."""
    if not any(sizes.values()):
        return setup
    return replace(setup, sample=corrected(setup.sample, sizes).sample)


class _Values:
    """An estimand that scores both regimes under each set of sizes of the violations."""

    def __init__(self, setup: Setup, stated: list[Sizes]) -> None:
        self._cases = [(_without(setup, sizes), corrected(setup.sample, sizes)) for sizes in stated]

    def __call__(self, fold: Fold) -> dict[tuple[int, str], Array]:
        regimes, found = fold.setup.regimes, dict[tuple[int, str], Array]()
        for at, (setup, data) in enumerate(self._cases):
            applied = None
            if set(regimes) & set(LEARNED):
                applied = Applied(fold.policy, fold.for_rules(data.for_rules), data.link)
            own = fold.of(setup)
            if len(regimes) > 1:
                scores = own.scorer(own.values(fold.assignment(regimes, applied)))
            else:
                scores = own.scorer(own_effects(own.sample))
            found |= {(at, name): part for name, part in scores.items()}
        return found


def _on_target(setup: Setup, scores: Scores, sizes: Sizes) -> Scores:
    if setup.target == "all":
        return scores
    return scores.among(_without(setup, sizes).sample, setup.target)


def estimated(setup: Setup, stated: list[Sizes]) -> list[Estimates]:
    """Estimate both regimes' values under each set of sizes, as the fit would."""
    if setup.method != "adaptive":
        return [average_effect(_without(setup, sizes))[0].estimates for sizes in stated]
    scores = cross_fit(setup, _Values(setup, stated)).scores
    n_boot = setup.plan.n_boot if setup.plan.method == "bootstrap" else None
    pairs = (_on_target(setup, scores.at(at), sizes) for at, sizes in enumerate(stated))
    return [pair.means(setup.sample, n_boot, setup.run) for pair in pairs]


def quick_scores(setup: Setup, sizes: Sizes) -> Array:
    """Return the contrast's scores (n,) from one fit to all rows."""
    if setup.method != "adaptive":
        scores = parametric_scores(_without(setup, sizes))[0]
    else:
        scores = scores_of(Fold.whole(setup), _Values(setup, [sizes])).at(0)
        scores = _on_target(setup, scores, sizes)
    return np.subtract.reduce(scores.named(*setup.regimes).values)


def remaining_strength(setup: Setup, sizes: Sizes) -> float:
    """Return the F statistic that the proxies are judged by, once the violations are taken out."""
    sample = _without(setup, sizes).sample
    sample = on_scales(sample, *choose_scales(sample))
    by_arm, pooled = strength_by_arm(sample)["F"], pooled_strength(sample)["F"][0]
    return Verdict.of(by_arm, pooled, setup).statistic


def _weakened(setup: Setup, sizes: Sizes) -> bool:
    linked = any(size and violation.kind == "z_on_w" for violation, size in sizes.items())
    return linked and remaining_strength(setup, sizes) < WEAK_F


def _left_weak(setup: Setup, rows: list[Sizes]) -> list[Caveat]:
    """Return a caveat that invalidates, by position, each row that leaves the proxies weak."""
    weak = [at for at, sizes in enumerate(rows) if _weakened(setup, sizes)]
    found = "; ".join(", ".join(map("{:g}".format, rows[at].values())) for at in weak)
    reason = "what is left of the link between the proxies is weak"
    message = f"At the sizes {found}, {reason}, so do not rely on those estimates or intervals."
    return [Caveat.of(WeakProxyWarning, message, weak, reason)] if weak else []


def contrast_row(
    estimates: Estimates, names: Sequence[str], alpha: float, as_ratio: bool = False
) -> dict[str, float]:
    compare = estimates.ratio if as_ratio else estimates.contrast
    return compare(names[0], names[1] if len(names) > 1 else None, alpha)


def stated_table(
    setup: Setup,
    given: Mapping[str, Any],
    encoding: Encoding,
    alpha: float,
    gate: Gate,
    as_ratio: bool,
) -> pd.DataFrame:
    rows, regimes = stated(given, encoding, setup.sign), setup.regimes
    names = [f"{violation.kind}[{violation.proxy}]" for violation in rows[0]]
    index: pd.Index = pd.MultiIndex.from_tuples([tuple(s.values()) for s in rows], names=names)
    index = index if len(names) > 1 else index.get_level_values(0).rename("size")
    found = [contrast_row(each, regimes, alpha, as_ratio) for each in estimated(setup, rows)]
    about = f"{(' over ' if as_ratio else ' less ').join(regimes)}: {encoding.estimand}"
    about = about if len(regimes) > 1 else encoding.effect_label()
    attrs = {"plot": "sensitivity", "about": about, "violations": names, "alpha": alpha}
    attrs["scale"] = "ratio" if as_ratio else "difference"
    table = NotedFrame.of(pd.DataFrame(found, index), note=NOT_COVERED, **attrs)
    return gate.knowing(_left_weak(setup, rows)).table(table, zip(range(len(rows))))

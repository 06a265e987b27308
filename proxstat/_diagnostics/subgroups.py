"""Which subgroups hold enough of both arms for an effect to be estimated in them."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from proxstat._caveats import Caveat
from proxstat._data.labels import level_text, listed
from proxstat._data.limits import too_few
from proxstat._data.modifiers import Levels
from proxstat._data.sample import Sample
from proxstat._diagnostics.essentials import FEW_UNITS, units_in_smaller_arm
from proxstat._typing import Array
from proxstat.exceptions import PositivityWarning, SmallSampleWarning

_FINDINGS = {
    "one arm": (PositivityWarning, "everybody got the same treatment, so no effect is given"),
    "refused": (
        SmallSampleWarning,
        "there are fewer rows or groups, in all or in one arm, than a fit would need, so no effect "
        "is given",
    ),
    "thin": (
        SmallSampleWarning,
        f"one arm has the weight of under {FEW_UNITS} independent rows or groups, so the interval "
        "may be too narrow",
    ),
}


def _finding(sample: Sample, members: Array) -> str:
    arms = sample.arm[members]
    if len(np.unique(arms)) == 1:
        return "one arm"
    if too_few(arms, None if sample.groups is None else sample.groups[members]):
        return "refused"
    within = replace(sample, weights=sample.weights * members)
    return "thin" if units_in_smaller_arm(within) < FEW_UNITS else "sound"


def estimable(sample: Sample, name: Hashable, levels: Levels) -> tuple[Array, list[Caveat]]:
    findings = np.array([_finding(sample, members) for members in levels.members])
    caveats = []
    for finding, (category, reason) in _FINDINGS.items():
        if found := [level_text(levels.labels[at]) for at in np.flatnonzero(findings == finding)]:
            caveats.append(Caveat.of(category, f"Where {name!r} is {listed(found)}, {reason}."))
    return np.isin(findings, ["sound", "thin"]), caveats

"""Tables laid out for drawing, which matplotlib and the R package both use."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from proxstat._controls.results import ControlResults

_ENDS = ["estimate", "lower", "upper"]
_FARTHEST = 3  # a slope of 1 is off the plot beyond this multiple of the bounds' own


def forest_layout(results: ControlResults, alpha: float) -> tuple[pd.DataFrame, str]:
    """The uncorrected effects and the tests, on one scale; and the label of that."""
    fit, encoding = results._fit, results._facts.encoding
    arms, count = encoding.treatment.arms, fit.n_outcome_tests
    effects = pd.DataFrame(fit.uncorrected.rows(alpha)) / fit.spreads[0]
    table = pd.concat([effects, fit.table(alpha).div(fit.test_spreads, axis=0)])[_ENDS]
    names = [f"{encoding.outcome}[{arm}]" for arm in arms.labels[1:]] or [encoding.outcome]
    kinds = ["uncorrected effect"] * len(names) + ["outcome control"] * count
    table = table.reset_index(drop=True).assign(
        name=[*names, *map(str, fit.tests.names)],
        kind=kinds + ["exposure control"] * len(fit.exposure_controls),
    )
    label = "Effect" + f" of a unit of {encoding.treatment.name}" * bool(arms.degree)
    label += ", in residual SDs" + " (for an exposure control, the partial correlation)" * bool(
        fit.exposure_controls
    )
    return table, f"{label}, with {100 * (1 - alpha):g}% interval"


def slopes_layout(
    results: ControlResults, control: Hashable, alpha: float, arm: Any
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """The effect along the slope, and at its usual choices; and the labels."""
    calibration = results._calibration("The plot", control, arm)
    usual = {"uncorrected": 0.0, "adjusting for the control": calibration.slope_if_exact("control")}
    if calibration.related:
        usual["control outcome calibration"] = calibration.slope_if_exact("outcome")
    reach = max(calibration.spread_ratio, *np.abs([*usual.values()]))
    if _FARTHEST * reach >= 1:
        usual["difference in differences"] = 1.0
    far = np.copysign(reach, usual["adjusting for the control"])
    low, high = min(far, *usual.values()), max(far, *usual.values())

    def at(slopes: Any) -> pd.DataFrame:
        rows = [calibration.at_slope(slope, alpha) for slope in slopes]
        return pd.DataFrame(rows)[_ENDS].assign(slope=slopes)

    name = results._fit.outcome_controls[0] if control is None else control
    encoding = results._facts.encoding
    labels = {
        "x": f"How far the confounder moves {encoding.outcome}, for each unit of {name}",
        "y": f"Effect on the {encoding.estimand}",
    }
    marks = at([*usual.values()]).assign(choice=[*usual])
    return at(low + (high - low) * np.linspace(-0.05, 1.05, 45)), marks, labels

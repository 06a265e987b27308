"""Tables of a contrast under stated violations, or of the sizes that would overturn it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from proxstat._checks import warn_user
from proxstat._data.encoding import Encoding
from proxstat._data.violations import for_each_proxy, stated
from proxstat._diagnostics.strength import WEAK_F
from proxstat._fits.sensitivity import Contrast, Sizes, remaining_strength
from proxstat._fits.tipping import Reported, strongest_covariate, tipping_points
from proxstat._parallel import Run
from proxstat._results.noted import NotedFrame
from proxstat.exceptions import WeakProxyWarning

_NOT_COVERED = (
    "Each violation is taken to be linear, and alike for everybody. Not covered: a confounder that "
    "the proxies do not reflect, W that affects the treatment, Z that responds to the outcome, "
    "censoring or selection that depends on the confounder, and bridges of the wrong shape."
)
_READING = (
    "estimate_zero and interval_zero are the sizes of one violation alone at which the estimate, "
    "and its interval, reach zero. They are approximate, and missing where no size was found. For "
    "z_on_w, an interval also counts as lost once what is left of the proxies' link is weak. At "
    "covariate_size, of either sign, it would explain as much as the strongest covariate does."
)


def _weakened(contrast: Contrast, sizes: Sizes) -> bool:
    linked = any(size and violation.kind == "z_on_w" for violation, size in sizes.items())
    return linked and remaining_strength(contrast, sizes) < WEAK_F


def _warn_of_weakness(rows: list[Sizes]) -> None:
    if found := [", ".join(map("{:g}".format, sizes.values())) for sizes in rows]:
        warn_user(
            f"At the sizes {'; '.join(found)}, what is left of the link between the proxies is "
            "weak, so do not rely on those estimates or intervals.",
            WeakProxyWarning,
        )


def stated_table(
    contrast: Contrast,
    given: Mapping[str, Any],
    encoding: Encoding,
    sign: float,
    alpha: float,
    run: Run,
) -> pd.DataFrame:
    rows: list[Sizes] = list(stated(given, encoding, sign))
    names = [f"{violation.kind}[{violation.proxy}]" for violation in rows[0]]
    index: pd.Index = pd.MultiIndex.from_tuples([tuple(s.values()) for s in rows], names=names)
    index = index if len(names) > 1 else index.get_level_values(0).rename("size")
    found = [each.contrast(*contrast.names, alpha) for each in contrast.estimated(rows, run)]
    weak = [at for at, sizes in enumerate(rows) if _weakened(contrast, sizes)]
    _warn_of_weakness([rows[at] for at in weak])
    for at in weak:
        found[at]["pvalue"] = np.nan
    about = f"{' less '.join(contrast.names)}: {encoding.estimand}"
    attrs = {"plot": "sensitivity", "about": about, "violations": names, "alpha": alpha}
    return NotedFrame.of(pd.DataFrame(found, index), note=_NOT_COVERED, **attrs)


def tipping_table(
    contrast: Contrast, row: Mapping[str, float], encoding: Encoding, sign: float, run: Run
) -> pd.DataFrame:
    """``row`` is the contrast's interval."""
    sample, margin = contrast.sample, row["upper"] - row["estimate"]
    if not margin:
        raise ValueError(
            f"{' and '.join(contrast.names)} decide alike, so no violation can part their values. "
            "Compare other regimes, such as treat_all and treat_none."
        )
    violations, scores = for_each_proxy(sample, encoding, sign), contrast.quick_scores({}, run)
    reported = Reported(contrast, row["estimate"], row["std_err"], margin, scores)
    jobs = [(reported, violation, run.serial()) for violation in violations]
    table = pd.DataFrame(
        run.map(tipping_points, jobs, "Violations"),
        pd.MultiIndex.from_tuples(
            [(v.kind, v.proxy) for v in violations], names=["violation", "proxy"]
        ),
        ["estimate_zero", "interval_zero"],
    )
    strongest = [strongest_covariate(sample, violation) for violation in violations]
    table["covariate"] = [found and encoding.blocks["x"].names[found[0]] for found in strongest]
    table["covariate_size"] = [found[1] if found else np.nan for found in strongest]
    return NotedFrame.of(table, note=f"{_READING} {_NOT_COVERED}")

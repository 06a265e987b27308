"""The table of the ranking curve."""

from typing import Any

import numpy as np
import pandas as pd

from proxstat._checks import check_grid
from proxstat._data.limits import FEWEST_ROWS
from proxstat._fits.facts import Facts
from proxstat._parallel import Run
from proxstat._results.noted import NotedFrame
from proxstat._scoring.ranking import AREA
from proxstat._summaries.bands import margins
from proxstat._summaries.estimates import Estimates


def checked_shares(shares: Any, n_rows: int) -> list[float]:
    least = FEWEST_ROWS / n_rows
    if shares is None:
        return [tenths / 10 for tenths in range(1, 11) if tenths / 10 >= least]
    grid = check_grid("shares", shares)
    if not least <= min(grid) <= max(grid) <= 1:
        raise ValueError(f"shares must lie from {least:.3g}, which is {FEWEST_ROWS} rows, to 1.")
    return list(grid)


def ranking_table(
    found: Estimates, shares: list[float], facts: Facts, alpha: float
) -> pd.DataFrame:
    """``found`` is as ``Valuation.of_ranking`` gives it."""
    at = [found.names.index(str(position)) for position in range(len(shares))]
    excess, covariance = found.values[at], found.covariance[np.ix_(at, at)]
    errors, rng = np.sqrt(np.diag(covariance)), Run(facts.seed).child("band").rng()
    ends = margins(covariance, alpha, found.n_units, rng, 1e-8 * errors.max())
    effects = pd.DataFrame(found.contrast(f"effect {found.names[i]}", None, alpha) for i in at)
    columns = {"estimate": excess, "std_err": errors} | {k: excess + m for k, m in ends.items()}
    columns["effect"] = effects["estimate"].to_numpy()
    columns |= {f"effect_{end}": effects[end].to_numpy() for end in ("lower", "upper")}
    area = found.contrast(AREA, None, alpha)
    note = (
        f"Area under the curve: {area['estimate']:.3g} ({area['lower']:.3g} to "
        f"{area['upper']:.3g}), "
        + (
            "but the proxies are weak."
            if facts.essentials.verdict.weak
            else f"p = {area['pvalue']:.3g}."
        )
    )
    about = f"Effect on the {facts.encoding.estimand}"
    table = pd.DataFrame(columns, pd.Index(shares, name="share"))
    return NotedFrame.of(table, note=note, plot="ranking", about=about, alpha=alpha)

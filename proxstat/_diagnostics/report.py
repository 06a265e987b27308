"""The diagnostics of a fit, as tables."""

from dataclasses import dataclass, field
from html import escape

import pandas as pd

_HEADINGS = {
    "strength_by_arm": "Proxy strength in each arm, given the covariates (F under 10 is weak)",
    "proxy_strength": "Each direction in which the proxies are related, with the arms pooled",
    "bridge_tests": "Held-out tests of the bridges (a small p-value is a poor fit; NaN, no test)",
    "over_identification": "Test that the treatment proxies agree about the correction",
    "weights": "The treatment bridge as weights",
    "balance": "Gaps from the reference arm, in standard deviations, before and after weighting",
    "effects": "The average effect, with and without the correction for hidden confounding",
    "confounding_tests": (
        "Negative control tests (confounding needs a hidden cause of the treatment, which the "
        "first shows,\nthat is also one of the outcome, which the second shows)"
    ),
    "confounding_gap": "The uncorrected effect, and the proximal effect less it",
}
NO_PROOF = (
    "No diagnostic can show that the proxies are valid, or that they capture all confounding."
)
_MOST_ROWS = 10


@dataclass(frozen=True, repr=False, eq=False)
class Diagnostics:
    """What ``results.diagnostics()`` returns. Printing it shows every table.

    With several arms, ``balance`` has an ``arm`` in its index too, and each effect has a row such
    as ``proximal[drug]``. A dose has no q and no ``confounding_gap``, and its arms are ranges.

    Attributes
    ----------
    proxy_strength : DataFrame
        A row for each direction in which the two sets of proxies could be related: the partial
        canonical ``correlation``, ``F``, and the ``pvalue`` of a robust rank test. With groups,
        F is an effective one, which holds however few they are.
    bridge_tests : DataFrame
        ``statistic`` and ``pvalue`` for ``outcome_bridge`` and ``treatment_bridge``, which are
        missing if the test could not run. Where other bridges learned the rules, the adaptive
        ones behind the values follow, as ``scoring_outcome_bridge`` and
        ``scoring_treatment_bridge``.
    weights : DataFrame
        For each arm: ``rows``, ``effective_rows``, the ``smallest`` and ``largest`` q, and the
        ``largest_share`` of the arm's weight on one row. Empty for a method that uses no q.
    balance : DataFrame
        For each covariate and outcome proxy, the gap between the arms ``before`` and ``after``
        weighting by q. Empty for a method that uses no q.
    effects : DataFrame
        The ``proximal`` average effect, and the uncorrected one ``ignoring_confounding``.
    confounding_tests : DataFrame
        The F ``statistic``, ``df`` and ``pvalue`` for ``treatment_and_w``, which are unrelated
        given X if nothing is hidden, and for ``z_and_outcome``, given X and the treatment.
    confounding_gap : DataFrame
        The ``uncorrected`` effect, which adjusts for the covariates alone, and the ``gap``: the
        proximal effect less that. Empty for a fit with no scores.
    strength_by_arm : DataFrame
        The strongest direction of ``proxy_strength``, within each arm. The proxies are weak if F is
        under 10 in an arm whose bridge the estimates need.
    over_identification : DataFrame
        The F ``statistic``, ``df`` and ``pvalue`` of Sargan and Hansen's test. Empty unless there
        are more columns of treatment proxies than of outcome proxies.
    """

    proxy_strength: pd.DataFrame
    bridge_tests: pd.DataFrame
    weights: pd.DataFrame
    balance: pd.DataFrame
    effects: pd.DataFrame
    confounding_tests: pd.DataFrame = field(default_factory=pd.DataFrame)
    confounding_gap: pd.DataFrame = field(default_factory=pd.DataFrame)

    strength_by_arm: pd.DataFrame = field(default_factory=pd.DataFrame)
    over_identification: pd.DataFrame = field(default_factory=pd.DataFrame)

    def _sections(self, without: str = "") -> list[tuple[str, pd.DataFrame]]:
        sections = []
        for name, heading in _HEADINGS.items():
            table = getattr(self, name)
            if name == "balance" and len(table) > _MOST_ROWS:
                table = table.sort_values("after", key=abs, ascending=False).head(_MOST_ROWS)
                heading += f" (the {_MOST_ROWS} largest)"
            if reason := table.attrs.get("withheld"):
                heading += f". Some p-values are withheld, since {reason}"
            if len(table) and name != without:
                sections.append((heading, table))
        return sections

    def __repr__(self) -> str:
        parts = [
            f"{heading}\n{table.to_string(float_format='{:.4g}'.format)}"
            for heading, table in self._sections()
        ]
        return "\n\n".join([*parts, NO_PROOF])

    def _repr_html_(self) -> str:
        parts = [
            f"<p><b>{escape(heading)}</b></p>{table.to_html(float_format='{:.4g}'.format)}"
            for heading, table in self._sections()
        ]
        return "\n".join([*parts, f"<p>{NO_PROOF}</p>"])

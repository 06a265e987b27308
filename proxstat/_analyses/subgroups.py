"""The effect by subgroup, and its best linear summary: both are projections of the effect."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from proxstat._analyses.modifiers import Levels, Modifier, estimable
from proxstat._analyses.noted import NotedFrame
from proxstat._caveats import Caveat, warn
from proxstat._data.collinearity import independent_columns
from proxstat._data.labels import level_text, listed
from proxstat._data.treatment.arms import Treatment
from proxstat._gate import Gate
from proxstat._inference.crossfit import cross_fit
from proxstat._inference.decisions import ProxyClasses
from proxstat._inference.estimates import COLUMNS, Projection
from proxstat._inference.fold import Fold, Setup
from proxstat._inference.ratios import equal_ratios_test
from proxstat._inference.scorer import Functional
from proxstat._inference.scores import TARGETS, Scores, members_of
from proxstat._typing import Array


def _moment(setup: Setup, weights: Array, term: Array, by_z: Array | ProxyClasses) -> Functional:
    """Return E[term times an estimand, among the target], from the estimand's weights (size, n).

    The target arm's own outcomes are observed. Its people's outcomes under the other arm are
    everybody's, less the observed ones of that arm's own people.
    """
    if (target := TARGETS[setup.target]) is None:
        return Functional(weights * term, by_z)
    is_target = np.arange(len(weights))[:, None] == target
    own = (np.where(is_target, weights, -weights) * setup.sample.in_arm).sum(axis=0)
    if isinstance(by_z, ProxyClasses):
        by_z = ProxyClasses(by_z.w_class, by_z.assigned * ~is_target)
    return Functional(weights * ~is_target * term, by_z, own=own * term)


def _moments(weights: Array, terms: Array, by_z: Array, fold: Fold) -> dict[int, Array]:
    """Score E[b estimand], for each estimand's weights and each of the terms b (m, n).

    A term is a function of (Z, X) where ``by_z`` says so, and otherwise of (W, X).
    """
    pairs = list(zip(terms, by_z, strict=True))
    moments = [_moment(fold.setup, own, term, of_z) for own in weights for term, of_z in pairs]
    return fold.scorer(dict(enumerate(moments)))


def _joint_moments(weights: Array, of_z: Array, of_w: Array, fold: Fold) -> dict[int, Array]:
    """Score E[b estimand], where each b is an indicator of (Z, X) times one of W, both (m, n)."""
    moments = []
    for own in weights:
        for in_z, in_w in zip(of_z, of_w, strict=True):
            classes = ProxyClasses(in_w.astype(np.int8), np.array([0 * own * in_z, own * in_z]))
            moments.append(_moment(fold.setup, own, in_z & in_w, classes))
    return fold.scorer(dict(enumerate(moments)))


class AverageEffect(NamedTuple):
    """The effects among the target, before any cost. For ratios, the arms' means stand for them."""

    setup: Setup
    scores: Scores
    gate: Gate
    treatment: Treatment
    as_ratio: bool = False

    @property
    def _weights(self) -> Array:
        """The weights (estimands, size, n or 1) on the treatment's basis."""
        arms = self.setup.sample.arms
        if self.as_ratio:
            return arms.coordinates(np.eye(arms.count)).T[..., None]
        return arms.effect_weights(self.setup.sample.arm)

    @property
    def overall(self) -> Array:
        """The effects among all of the target."""
        means = self.setup.sample.mean(self.scores.values)
        return means[1:] / (means[0] or np.nan) if self.as_ratio else means

    def _rows(self, found: Projection, labels: pd.Index, alpha: float) -> list[dict[str, float]]:
        if not self.as_ratio:
            return found.estimates.rows(alpha)
        names = [f"{mean} in {level_text(own)}" for mean in self.scores.names for own in labels]
        means, count = replace(found.estimates, names=names), len(labels)
        return [means.ratio(names[at], names[at % count], alpha) for at in range(count, len(names))]

    def table(self, found: Projection, kept: Array, index: pd.Index, alpha: float) -> pd.DataFrame:
        """Return a row for each label of the index, which is missing unless it was ``kept``.

        With several effects, the effect is a first level of the index.
        """
        arms = self.setup.sample.arms
        values = np.full((len(arms.effects), len(index), len(COLUMNS)), np.nan)
        rows = pd.DataFrame(self._rows(found, index[kept], alpha), columns=COLUMNS).to_numpy(float)
        values[:, kept] = rows.reshape(len(values), -1, len(COLUMNS))
        tables = [pd.DataFrame(part, index, COLUMNS) for part in values]
        return self.treatment.stacked(tables)

    def equality_test(self, found: Projection, members: Array) -> dict[str, float]:
        """Test that each effect is the same in all of the subgroups with these members (k, n)."""
        if self.as_ratio and len(members) > 1:
            return equal_ratios_test(found.estimates, self.setup.sample.mean(members & self.member))
        return found.equality_test()

    def passed(self, table: pd.DataFrame, caveats: list[Caveat]) -> pd.DataFrame:
        """Return the table less any p-values that the gate withholds, and give the warnings.

        The caveats are about subgroups that are left out or have few units.
        """
        effects = self.setup.sample.arms.effects
        table = self.gate.table(table, zip(np.repeat(effects, len(table) // len(effects)).tolist()))
        warn(caveats)
        reasons = [table.attrs.get("withheld"), *(caveat.reason for caveat in caveats)]
        if any(reasons):
            table.attrs["withheld"] = " and ".join(filter(None, dict.fromkeys(reasons)))
        return table

    @property
    def member(self) -> Array:
        return members_of(self.setup.sample, self.setup.target)

    def projection(self, terms: Array, roles: Array, to_units: Array) -> Projection:
        """Project the effect on terms (k, n), whose ``roles`` are each "x", "z" or "w".

        A function of X times the effect's score is itself a score. A function of a proxy needs a
        cross-fit of its own.
        """
        sample = self.setup.sample
        share, effect = sample.mean(self.member), sample.mean(self.scores.values)[:, None]
        parts = share * (self.scores.values - effect) + effect * self.member
        _, drift, representer = self.scores.layers
        layers = [terms * layer[:, None] for layer in (parts, share * drift, share * representer)]
        if (own := roles != "x").any():
            scores = cross_fit(
                self.setup, partial(_moments, self._weights, terms[own], roles[own] == "z")
            ).scores
            for whole, part in zip(layers, scores.layers, strict=True):
                whole[:, own] = part.reshape(len(whole), -1, sample.n)
        moments = Scores([*range(len(parts) * len(terms))], *map(np.vstack, layers))
        return moments.projected(sample, terms * self.member, to_units)

    def subgroup_means(self, factors: list[tuple[Array, str]]) -> Projection:
        """Estimate the effect in k subgroups, each of which is a product of indicators.

        Each factor holds one column's indicators (k, n), and that column's role.
        """
        everybody = np.ones_like(factors[0][0])
        of_z, of_w = (
            np.all([everybody, *(part for part, role in factors if role in roles)], axis=0)
            for roles in ("xz", "w")
        )
        terms, sides = 1.0 * (of_z & of_w), "".join({role for _, role in factors} - {"x"})
        if "w" not in sides or not len(terms):
            return self.projection(terms, np.full(len(terms), sides or "x"), np.eye(len(terms)))
        moments = cross_fit(self.setup, partial(_joint_moments, self._weights, of_z, of_w)).scores
        return moments.projected(self.setup.sample, terms * self.member, np.eye(len(terms)))


def _for_column(given: Any, column: Modifier, several: bool) -> Any:
    """Return the value of ``n_groups`` or ``cuts`` that applies to one column.

    A mapping gives it by name. With several columns, a single value applies only to those with too
    many values for each to be a subgroup.
    """
    if isinstance(given, Mapping):
        return given.get(column.series.name)
    return given if column.is_graded or not several else None


def subgroup_table(
    effect: AverageEffect, by: list[Modifier], n_groups: Any, cuts: Any, alpha: float, about: str
) -> pd.DataFrame:
    """Tabulate the effect in each subgroup. ``about`` names the effect, for a plot."""
    names, several = [column.series.name for column in by], len(by) > 1
    for given in (n_groups, cuts):
        if isinstance(given, Mapping) and (others := [key for key in given if key not in names]):
            raise ValueError(
                f"n_groups and cuts may name only columns in by, not {listed(others)}."
            )
    sample, title = effect.setup.sample, ", ".join(map(str, names))
    parts = []
    for column in by:
        settings = _for_column(n_groups, column, several), _for_column(cuts, column, several)
        parts.append(column.subgroups(sample.weights, *settings))
    if several:
        levels, positions = Levels.crossed(parts)
        index: pd.Index = pd.MultiIndex.from_tuples(levels.labels, names=names)
    else:
        levels, positions = parts[0], np.arange(len(parts[0].labels))[:, None]
        index = pd.Index(levels.labels, name=names[0])
    kept, caveats = estimable(sample, title, levels)
    factors = [
        (part.members[at[kept]], c.role) for c, part, at in zip(by, parts, positions.T, strict=True)
    ]
    found = effect.subgroup_means(factors)
    test = effect.equality_test(found, levels.members[kept])
    tested = effect.gate.about(*sample.arms.effects).quietly().row(test)
    test["pvalue"], note = float(tested["pvalue"]), "There are too few subgroups to compare."
    if reason := tested.attrs.get("withheld"):
        note = f"No test is given, since {reason}."
    elif not np.isnan(test["pvalue"]):
        noun = "ratios" if effect.as_ratio else "effects"
        each = " for each arm" if len(sample.arms.effects) > 1 else ""
        note = (
            f"Test that the {noun} are equal{each}: F = {test['statistic']:.2f} on {test['df']} "
            f"df, p = {test['pvalue']:.3g}."
        )
    table = effect.table(found, kept, index, alpha)
    means = effect.overall
    overall = None if table.index.nlevels > len(names) else float(means[0])
    sizes = levels.members.sum(axis=1).tolist() * len(means)
    rows = dict(zip(map(level_text, table.index), sizes, strict=True))
    attrs = {"note": note, "test": test, "overall": overall, "rows": rows, "by": title}
    attrs["scale"] = "ratio" if effect.as_ratio else "difference"
    noted = NotedFrame.of(table, **attrs, plot="subgroups", about=about, alpha=alpha)
    return effect.passed(noted, caveats)


def projection_table(effect: AverageEffect, columns: list[Modifier], alpha: float) -> pd.DataFrame:
    sample = effect.setup.sample
    names, terms, roles, sound = ["intercept"], [np.ones((1, sample.n))], ["x"], [True]
    gaps, caveats = [], []
    for column in columns:
        own, values, levels = column.terms(sample.weights)
        kept, doubts = estimable(sample, column.series.name, levels)
        caveats += doubts
        # A term compares its group with the first, and so does the intercept.
        compared = np.append(np.ones(len(own) + 1 - len(kept), dtype=bool), kept[1:])
        sound = [sound[0] and kept[0], *sound[1:], *(compared & kept[0])]
        names, terms, roles = names + own, [*terms, values], roles + [column.role] * len(own)
        if np.isnan(column.values).any():
            gaps.append(len(names) - 1)
    design, shown = np.vstack(terms), np.array(sound)
    # As in the fit, the terms are standardised, and columns that are missing in the same rows
    # share one indicator.
    weights = sample.weights * effect.member
    centre = np.append(0, np.average(design[1:], axis=1, weights=weights))
    design -= centre[:, None]
    scale = np.sqrt(np.average(design**2, axis=1, weights=weights))
    scale[scale <= 1e-14 * np.abs(centre)] = np.inf
    design /= scale[:, None]
    is_gap = np.isin(np.arange(len(names)), gaps)
    order, fitted = np.argsort(is_gap, kind="stable"), np.empty_like(is_gap)
    fitted[order] = independent_columns((design[order] * weights) @ design[order].T)
    if repeated := [names[at] for at in np.flatnonzero(shown & ~fitted & ~is_gap)]:
        raise ValueError(
            f"{listed(repeated)} is constant, or a linear function of the other columns. "
            "Leave it out."
        )
    to_units = np.diag(1 / scale[fitted])
    to_units[0] -= (centre / scale)[fitted]
    found = effect.projection(design[fitted], np.array(roles)[fitted], to_units)
    table = effect.table(found, fitted, pd.Index(names, name="term"), alpha)
    table.iloc[np.tile(~shown, found.n_effects)] = np.nan
    return effect.passed(table[np.tile(fitted | ~is_gap, found.n_effects)].copy(), caveats)

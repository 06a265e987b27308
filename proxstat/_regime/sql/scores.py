"""A rule's scores in SQL. Each function here mirrors the ``__call__`` of a fitted record."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from sqlglot import exp

from proxstat._regime.sql.functions import exponential
from proxstat._regime.sql.query import CannotExpressError, Node, Query, Value, dot, function
from proxstat._regression.basis import Basis
from proxstat._regression.index import Indexed
from proxstat._regression.smooth import SmoothFit
from proxstat._regression.terms import CONSTANT, Terms
from proxstat._regression.thresholds import Thresholds
from proxstat.rules._learner import LearnerScore
from proxstat.rules._regression import LinearScore, SmoothScore
from proxstat.rules._several import MixedScore
from proxstat.rules._tree import TreeScore


def _affine(query: Query, intercept: float, slopes: Any, inputs: list[Value]) -> Value:
    return dot([intercept, *slopes], [query.constant(1), *inputs])


def _raw_curves(basis: Basis, owner: int, column: Value) -> list[Value]:
    """1, x, its square, and the rational Chebyshev functions, which are cosines of an angle."""
    query, x = column.query, column.clipped(-basis.reach, basis.reach)
    angle = math.pi / 2 - query.call("ATAN", (x - basis.centre[owner]) * (1 / basis.width[owner]))
    multiples = (
        exp.Mul(this=query.number(order), expression=angle.sql)
        for order in range(1, basis.n_curves)
    )
    curves = [query.let(function("COS", multiple), "curve") for multiple in multiples]
    return [query.constant(1), x, x * x, *curves]


def _parts(query: Query, basis: Basis, terms: Terms, x: list[Value]) -> list[Value]:
    """Each term's function of the covariates, without its factor."""

    @cache
    def raw(owner: int) -> list[Value]:
        return _raw_curves(basis, owner, x[basis.curved[owner]])

    def feature(number: int) -> Value:
        if number <= basis.dim:
            return query.constant(1) if number == CONSTANT else x[number - 1]
        owner, order = divmod(number - 1 - basis.dim, basis.n_curves)
        return dot(basis.mixing[owner, order], raw(owner))

    @cache
    def clipped(number: int) -> Value:
        return feature(number).clipped(-basis.reach, basis.reach)

    pairs = zip(terms.first.tolist(), terms.second.tolist(), strict=True)
    return [feature(a) if b == CONSTANT else clipped(a) * clipped(b) for a, b in pairs]


def level(query: Query, smooth: SmoothFit, x: list[Value], columns: list[Value]) -> Value:
    """As ``SmoothFit.level``."""
    expansion, fit = smooth.expansion, smooth.parts[0]
    covariates = x[: len(expansion.trend) - 1]
    linear = [
        (column - _affine(query, trend[0], trend[1:], covariates)) * (1 / scale)
        for column, trend, scale in zip(columns, expansion.trend.T, expansion.scale, strict=True)
    ]
    curves = _parts(query, expansion.basis, expansion.curves, columns)
    factors, parts = [query.constant(1), *linear, *curves], _parts(query, fit.basis, fit.terms, x)
    by_factor = defaultdict(list)
    for at, factor in enumerate(fit.terms.factor.tolist()):
        by_factor[factor].append(at)
    products = (
        factors[factor] * dot(fit.coef[own], [parts[at] for at in own])
        for factor, own in by_factor.items()
    )
    return sum(products, query.constant(0))


def _boxes(query: Query, boxes: Thresholds, x: list[Value]) -> Iterator[Value]:
    for lower, upper, share in zip(boxes.lower, boxes.upper, boxes.share, strict=True):
        tests = [x[at] > lower[at] for at in np.flatnonzero(np.isfinite(lower))]
        tests += [x[at] <= upper[at] for at in np.flatnonzero(np.isfinite(upper))]
        yield (query.indicator(exp.and_(*tests)) - share) * (1 / math.sqrt(share * (1 - share)))


def _tree(query: Query, tree: TreeScore, inputs: list[Value]) -> list[Value]:
    def leaves(at: int, path: list[Node]) -> Iterator[tuple[list[Node], int]]:
        if tree.left[at] < 0:
            yield path, at
            return
        # A later branch is reached only if the earlier ones failed, so it need not say so.
        is_low = inputs[tree.column[at]] <= tree.threshold[at]
        yield from leaves(tree.left[at], [*path, is_low])
        yield from leaves(tree.right[at], path)

    *found, (_, last) = leaves(0, [])
    return [
        query.case([(exp.and_(*path), effect[at]) for path, at in found], effect[last], "effect")
        for effect in np.atleast_2d(tree.effect)
    ]


def _indexed(query: Query, score: Indexed, x: list[Value], proxies: list[Value]) -> list[Value]:
    index = score.index
    risk = _affine(query, index.intercept, index.slopes, x).named("risk_score")
    values, multiplier = scores(query, score.function, [*x, risk], proxies), query.constant(1)
    if not score.scaled:
        return values
    if curve := index.multiplier:
        odds = exponential(-curve.intercept - curve.slope * risk.clipped(-curve.reach, curve.reach))
        multiplier = query.let(query.constant(1 / curve.mean).over(1 + odds), "relative_risk")
    return [index.origin + multiplier * value for value in values]


def scores(query: Query, score: Any, x: list[Value], proxies: list[Value]) -> list[Value]:
    """The score of each arm but the reference."""
    match score:
        case LinearScore():
            return [_affine(query, score.intercept, score.slopes, x + proxies)]
        case SmoothScore():
            boxes = _boxes(query, score.thresholds, x) if score.thresholds else ()
            return [level(query, score.fit, [*x, *boxes], proxies)]
        case TreeScore():
            return _tree(query, score, x + proxies)
        case Indexed():
            return _indexed(query, score, x, proxies)
        case MixedScore():
            parts = [scores(query, part, x, proxies)[0].named("contrast") for part in score.parts]
            costs = score.cost.ravel()
            return [dot(row, parts) - cost for row, cost in zip(score.mixing, costs, strict=True)]
    raise CannotExpressError(
        score.learner.description if isinstance(score, LearnerScore) else "a kernel rule",
        "Fit with the default rule, or with rule='linear' or 'tree'.",
    )

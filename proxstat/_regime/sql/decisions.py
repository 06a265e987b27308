"""A regime's decision in SQL, as ``Policy.decide`` makes it in Python."""

import math
from collections.abc import Sequence
from datetime import timedelta
from itertools import groupby
from numbers import Real
from typing import Any

import numpy as np
from sqlglot import exp

from proxstat._data.columns import Column
from proxstat._data.encoding import Encoding
from proxstat._data.labels import label
from proxstat._data.treatment.arms import Treatment
from proxstat._data.treatment.dose import Dose
from proxstat._regime.sql.cells import read
from proxstat._regime.sql.encoding import Encoder
from proxstat._regime.sql.query import (
    CannotExpressError,
    Node,
    Query,
    Value,
    function,
    is_null,
    text,
)
from proxstat._regime.sql.scores import level, scores
from proxstat._regression.support import Support
from proxstat._typing import Array
from proxstat.rules._policy import Policy, roles_of
from proxstat.rules._protocol import Decider
from proxstat.rules._switch import SmoothedPreference

# The switch's kernel is multiplied by exp(_HEADROOM), and is cut off at exp(-_HEADROOM). That keeps
# the nearest cell's weight in range without a pass to find it, if its exponent is over -_REACH.
_HEADROOM, _REACH = 600.0, 1150.0


def _supported(support: Support, expected: Value, dose: float) -> Value:
    """1 where people with this expected dose were seen to get the dose, and otherwise 0."""
    ends, tests = [-math.inf, *support.edges, math.inf], []
    seen = [runs.searchsorted(dose) % 2 == 1 for runs in support.runs]
    for is_seen, run in groupby(range(len(seen)), seen.__getitem__):
        if is_seen and (classes := list(run)):
            tests.append(exp.and_(expected > ends[classes[0]], expected <= ends[classes[-1] + 1]))
    if not tests:
        return expected.query.constant(0)
    in_reach = expected >= dose - support.reach[1], expected <= dose - support.reach[0]
    return expected.query.indicator(exp.and_(exp.or_(*tests), *in_reach))


def _best(query: Query, gains: list[Value]) -> Value:
    """The position of the greatest gain, or of the first such."""
    gains = [gain.named("gain") for gain in gains]
    most = query.call(query.greatest, *gains)
    return query.case([(gain >= most, at) for at, gain in enumerate(gains)], name="arm")


def _best_dose(support: Support, doses: Array, gains: list[Value], x: list[Value]) -> Value:
    query = gains[0].query
    expected = level(query, support.expected, x, []).named("expected_dose")
    allowed = [_supported(support, expected, dose) for dose in doses]
    pairs = zip(allowed, gains, strict=True)
    best = _best(query, [query.case([(own.equals(1), gain)], -math.inf) for own, gain in pairs])
    nearest = _best(query, [-query.call("ABS", expected - dose) for dose in doses])
    return query.case([(sum(allowed, query.constant(0)).equals(0), nearest)], best, "arm")


def _arm(query: Query, decider: Decider, x: list[Value], proxies: list[Value]) -> Value:
    found = scores(query, decider.score, x, proxies)
    if len(found) == 1 and not decider.support:
        return query.case([(found[0].named("score") > decider.cut, 1)], 0, "arm")
    gains = [query.constant(0), *(score - decider.cut for score in found)]
    if decider.support and decider.candidates is not None:
        return _best_dose(decider.support, decider.candidates, gains, x)
    return _best(query, gains)


def _follows_z(query: Query, switch: Any, x: list[Value]) -> Node:
    """The condition that the switch's kernel mean is not negative. Its numerator decides that."""
    if not isinstance(switch, SmoothedPreference):
        raise CannotExpressError(
            "the paper's switch, which reads the fitted rows",
            "Ask for the regime 'z', 'w' or 'union', or fit with the default switch.",
        )
    farthest = ((np.abs(switch.centres) + switch.edge) ** 2).sum(axis=1).min()
    if farthest / (2 * switch.bandwidth**2) > _REACH:
        raise CannotExpressError(
            f"a switch with a bandwidth as narrow as {switch.bandwidth:g}",
            "Ask for the regime 'z' or 'w', or fit with the default bandwidths.",
        )
    unit, weights = 1 / (math.sqrt(2) * switch.bandwidth), switch.masses * switch.means
    cells = np.column_stack([switch.centres * unit, weights / (np.abs(weights).max() or 1)])
    cells[np.abs(cells) < 1e-20] = 0  # PostgreSQL refuses a product that underflows
    rows = [list(map(query.number, cell)) for cell in cells]
    rows[0] = list(map(query.as_double, rows[0]))
    # SQLite cannot name the columns of VALUES, and gives them these names.
    *axes, weight = names = [f"column{at + 1}" for at in range(cells.shape[1])]
    columns = [] if query.dialect == "sqlite" else list(map(exp.to_identifier, names))
    alias = exp.TableAlias(this=exp.to_identifier("cells"), columns=columns)
    table = exp.Values(expressions=[exp.Tuple(expressions=row) for row in rows], alias=alias)
    exponent = query.number(_HEADROOM)
    for axis, at in zip(axes, switch.columns, strict=True):
        point = x[at].clipped(-switch.edge, switch.edge) * unit
        gap = exp.Paren(this=exp.Sub(this=point.sql, expression=exp.column(axis)))
        exponent = exp.Sub(this=exponent, expression=exp.Mul(this=gap, expression=gap.copy()))
    kernel = function("EXP", function(query.greatest, exponent, query.number(-_HEADROOM)))
    total = exp.Sum(this=exp.Mul(this=exp.column(weight), expression=kernel))
    advantage = exp.Subquery(this=exp.Select(expressions=[total]).from_(table, copy=False))
    return exp.GTE(this=advantage, expression=query.number(0))


def _learned(encoder: Encoder, encoding: Encoding, policy: Policy, regime: str) -> Value:
    query, side = encoder.query, policy.side_of(regime)
    coded = {role: encoder(encoding.blocks[role]) for role in roles_of(side)}

    def arm(side: str) -> Value:
        proxies = [value for role in roles_of(side)[1:] for value in coded[role]]
        return _arm(query, policy.decider(regime, side), coded["x"], proxies)

    if side != "zw":
        return arm(side)
    if policy.only_side:
        return arm(policy.only_side)
    by_z, by_w = arm("z"), arm("w")
    follows_z = _follows_z(query, policy.preference, coded["x"])
    return query.case([(by_z.equals(by_w), by_z), (follows_z, by_z)], by_w, "arm")


def _literal(arm: Any) -> Node:
    """An arm's label in its own type. A duration is a number of days, and the rest are text."""
    if isinstance(arm, bool):
        return exp.Boolean(this=arm)
    number = arm / timedelta(days=1) if isinstance(arm, timedelta) else arm
    return exp.Literal.number(number) if isinstance(number, Real) else text(label(arm))


def _labelled(treatment: Treatment, arm: Value, required: Sequence[Value]) -> Node:
    if arm.is_constant and not required:
        return _literal(treatment.levels[int(arm.offset)])
    # A sum is NULL if any of its terms is. Each step is counted once, so that none cancels.
    steps = {name: 1.0 for value in required for name in value.weights}
    complete = Value(arm.query, 0.0, steps).named("complete")
    branches = [exp.If(this=is_null(complete.sql), true=exp.Null())] if steps else []
    for at, own in enumerate(treatment.levels):
        branches.append(exp.If(this=arm.equals(at), true=_literal(own)))
    return exp.Case(ifs=branches)


def _observed(query: Query, treatment: Treatment) -> Node:
    if isinstance(treatment, Dose):
        return read(query, treatment.column).value.sql
    column = Column(treatment.name, "levels", list(map(label, treatment.levels)))
    return _labelled(treatment, read(query, column).value, [])


def select(
    encoding: Encoding, policy: Policy, regime: str, table: Sequence[str], dialect: str, name: str
) -> str:
    """Return a SELECT of the table's columns and of the regime's decision, under this name."""
    query, treatment = Query(dialect), encoding.treatment
    if regime == "observed":
        decision = _observed(query, treatment)
    elif regime in treatment.arms.means:
        decision = _labelled(treatment, query.constant(treatment.arms.means.index(regime)), [])
    else:
        encoder = Encoder(query)
        arm = _learned(encoder, encoding.for_rules, policy, regime)
        decision = _labelled(treatment, arm, encoder.required)
    return query.select(table, decision, name)

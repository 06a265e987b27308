"""Stated violations of the proxies' assumptions, and the sample corrected for them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from proxstat._checks import each, nearest
from proxstat._data.encoding import ROLES, Encoding
from proxstat._data.labels import listed
from proxstat._data.times import in_units
from proxstat._sample import Sample
from proxstat._typing import Array

# Each kind of violation, and the sets of proxies that it involves.
KINDS = {"z_on_outcome": "z", "treatment_on_w": "w", "z_on_w": "zw"}


@dataclass(frozen=True)
class Violation:
    """A direct effect of a source (Z or the treatment) on a response (the outcome or W)."""

    kind: str
    proxy: str
    z: int | None  # None where the source is the treatment
    w: int | None  # None where the response is the outcome
    unit: float  # converts a size in the columns' own units to the sample's standardised units

    @classmethod
    def of(cls, kind: str, at: Mapping[str, int], encoding: Encoding, sign: float) -> "Violation":
        """``at`` has the position of each proxy. The sample's outcome is ``sign`` times Y."""
        blocks = encoding.blocks
        source = blocks["z"].scale[at["z"]] if "z" in at else 1.0
        unit = source / blocks["w"].scale[at["w"]] if "w" in at else sign * source
        proxy = ", ".join(blocks[side].names[at[side]] for side in KINDS[kind])
        return cls(kind, proxy, at.get("z"), at.get("w"), float(unit))

    def source(self, sample: Sample) -> Array:
        """The source's values. With several arms, every arm but the reference counts as treated."""
        if self.z is None:
            return sample.arms.linear(sample.arm).sum(axis=0)
        return sample.z[:, self.z]

    def response(self, sample: Sample) -> Array:
        return sample.y if self.w is None else sample.w[:, self.w]


Sizes = Mapping[Violation, float]


class Corrected(NamedTuple):
    sample: Sample  # the bridges are fitted to this one, in which W is standardised again
    for_rules: Sample  # the rules read this one: W as it was before treatment, on its first scale
    link: Array | None  # (n, k): the part of that W which comes from Z


def corrected(sample: Sample, sizes: Sizes) -> Corrected:
    y, before, link = sample.y.copy(), sample.w.copy(), np.zeros_like(sample.w)
    for violation, size in sizes.items():
        part = size * violation.unit * violation.source(sample)
        if violation.w is None:
            y -= part
        elif violation.z is None:
            before[:, violation.w] -= part
        else:
            link[:, violation.w] += part
    w = before - link
    moved = (w != sample.w).any(axis=0)
    w[:, moved] -= sample.mean(w[:, moved].T)
    w[:, moved] /= np.sqrt(sample.mean(w[:, moved].T ** 2)) + 1e-12
    for_rules = replace(sample, w=before)
    link = link[:, ~sample.is_censored_w]
    return Corrected(sample.with_columns(y=y, w=w), for_rules, link if link.any() else None)


def _position(name: Any, side: str, kind: str, encoding: Encoding) -> int:
    names = encoding.blocks[side].names
    if str(name) not in names:
        raise ValueError(
            f"{kind} names {name!r}, which is not among the fit's {ROLES[side]}, "
            f"{listed(names)}.{nearest(name, names)}"
        )
    return names.index(str(name))


def _entries(kind: str, given: Any, encoding: Encoding) -> Iterator[tuple[dict[str, int], Any]]:
    """For each entry of one argument, the positions of the proxies it names, and its sizes."""
    sides, names = KINDS[kind], {side: encoding.blocks[side].names for side in "zw"}
    example = ", ".join(repr(names[side][0]) for side in sides)
    example = f"({example})" if len(sides) > 1 else example
    advice = f"{kind} must map proxies to sizes, as in {{{example}: [0, 0.1]}}."
    if not isinstance(given, Mapping | str) and all(len(names[side]) == 1 for side in sides):
        given = {names[sides[0]][0]: given}
    if not isinstance(given, Mapping) or not given:
        raise TypeError(advice)
    for key, sizes in given.items():
        if len(sides) == 1:
            yield {sides: _position(key, sides, kind, encoding)}, sizes
        elif isinstance(sizes, Mapping):
            yield from _entries(kind, {(key, w): of for w, of in sizes.items()}, encoding)
        elif isinstance(key, tuple) and len(key) == len(sides):
            pair = zip(sides, key, strict=True)
            yield {side: _position(name, side, kind, encoding) for side, name in pair}, sizes
        else:  # one name will do if the other set has just one proxy
            own, other = "wz" if str(key) in names["w"] else "zw"
            if len(names[other]) > 1:
                raise ValueError(f"{advice} In R, nest two lists: the first by Z, the second by W.")
            yield {own: _position(key, own, kind, encoding), other: 0}, sizes


def _kind_of_change(violation: Violation, encoding: Encoding) -> str:
    """Whether a change in the violation's response is a number or a duration."""
    if violation.w is None:
        return encoding.outcome_kind
    block = encoding.blocks["w"]
    timed = [str(column.name) for column in block.columns if column.is_time]
    return "duration" if block.names[violation.w] in timed else "number"


def stated(given: Mapping[str, Any], encoding: Encoding, sign: float) -> list[Sizes]:
    """For each row of the sensitivity table, the sizes of the violations that hold together."""
    sizes: dict[Violation, list[float]] = {}
    for kind, argument in given.items():
        for at, values in _entries(kind, argument, encoding):
            violation = Violation.of(kind, at, encoding, sign)
            if violation in sizes:
                raise ValueError(f"{kind} names {violation.proxy} twice.")
            units = _kind_of_change(violation, encoding)
            sizes[violation] = [in_units(kind, size, units) for size in each(values)]
    lengths = {len(values) for values in sizes.values()}
    if 0 in lengths or len(lengths - {1}) > 1:
        raise ValueError(
            "Violations that are named together hold together, row by row. Give each one size, or "
            f"as many as the others, and not {sorted(lengths)}."
        )
    rows = range(max(lengths))
    return [{key: values[row % len(values)] for key, values in sizes.items()} for row in rows]


def for_each_proxy(sample: Sample, encoding: Encoding, sign: float) -> list[Violation]:
    """The violations to examine by default.

    They are each Z's effect on the outcome, the treatment's effect on each W, and a direct link
    between each proxy and the proxy of the other set that is most correlated with it.
    """
    of_z, of_w = range(sample.z.shape[1]), range(sample.w.shape[1])
    z, w = (sample.net_of_covariates(part) for part in (sample.z, sample.w))
    closeness = np.abs((z.T * sample.weights) @ w) / np.outer(z.std(axis=0), w.std(axis=0))
    pairs = {(j, int(closeness[j].argmax())) for j in of_z}
    pairs |= {(int(closeness[:, k].argmax()), k) for k in of_w}
    places = {
        "z_on_outcome": [{"z": j} for j in of_z],
        "treatment_on_w": [{"w": k} for k in of_w],
        "z_on_w": [{"z": j, "w": k} for j, k in sorted(pairs)],
    }
    return [Violation.of(kind, at, encoding, sign) for kind in KINDS for at in places[kind]]

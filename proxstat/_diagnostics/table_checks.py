"""Warnings that the table calls for before anything is fitted."""

from collections.abc import Iterator

import numpy as np

from proxstat import exceptions
from proxstat._caveats import PILED_DOSES, Caveat, Outlying, outlying_cells
from proxstat._data.labels import listed
from proxstat._data.missing import counts_text
from proxstat._data.numbers import spoilt_numbers
from proxstat._data.outliers import is_outlier
from proxstat._data.prepare import Prepared
from proxstat._diagnostics.positivity import one_treatment_regions
from proxstat._inference.scores import TARGETS
from proxstat._typing import Array

_MANY_DROPPED = 0.25
# A pile holds this share of the rows, and this many times the rows of any other value. The zeros
# of an ordinary count do not stand out that far.
_PILE_SHARE, _PILE_RATIO = 0.15, 5


def _many_dropped(data: Prepared) -> Iterator[Caveat]:
    total = data.sample.n + data.n_missing
    if data.n_missing <= _MANY_DROPPED * total:
        return
    blame = f" ({counts_text(data.lost, 5)})" if data.lost else ""
    message = (
        f"{data.n_missing:,} of {total:,} rows were dropped for missing values"
        f"{blame}, so the results describe only the other {data.sample.n:,}."
    )
    if data.lost.keys() & set(data.encoding.blocks["x"].sources):
        message += " missing='indicate' keeps the rows that lack only covariates."
    yield Caveat.of(exceptions.MissingDataWarning, message)


def _numbers_as_levels(data: Prepared) -> Iterator[Caveat]:
    for block in data.encoding.blocks.values():
        for column in block.columns:
            odd = spoilt_numbers(column.levels)
            if odd and any(name.startswith(f"{column.name}[") for name in block.names):
                yield Caveat.of(
                    exceptions.ManyLevelsWarning,
                    f"Column {column.name!r} looks like numbers, but was read as "
                    f"{len(column.levels)} unrelated levels because of {listed(odd, 3)}. If it is "
                    "a quantity, convert it to numbers.",
                )


def _outlying_outcomes(data: Prepared) -> Iterator[Caveat]:
    sample, encoding = data.sample, data.encoding
    # A rate over a short time may be huge, but it has as little weight. So the count is judged.
    counts = encoding.blocks["w"].divisor.undivided(sample.y, data.table)
    columns = [(encoding.outcome, counts), *data.weighting]
    columns += [(encoding.treatment.name, doses) for doses in sample.arms.amounts(sample.arm)]
    for name, values in columns:
        if (rows := is_outlier(values)).any():
            yield from outlying_cells(
                [Outlying(str(name), data.table.index[rows].tolist())],
                "They were not altered, so they may decide the estimates and the rules",
            )


def _pile(column: Array) -> tuple[str, float] | None:
    """Return the end at which a column is piled up and the pile's share of the rows, or None."""
    counts = np.unique(column, return_counts=True)[1]
    if len(counts) <= _PILE_RATIO:  # a few classes
        return None
    pile, end = max((counts[0], "lowest"), (counts[-1], "highest"))
    piled = pile >= max(_PILE_SHARE * len(column), _PILE_RATIO * counts[1:-1].max())
    return (end, pile / len(column)) if piled else None


def _piled_doses(data: Prepared) -> Iterator[Caveat]:
    for pile in filter(None, map(_pile, data.sample.arms.amounts(data.sample.arm))):
        dose = data.sample.arm.min() if pile[0] == "lowest" else data.sample.arm.max()
        yield Caveat.of(
            exceptions.PiledDoseWarning,
            f"The dose {data.encoding.treatment.name!r} is exactly {dose:g} in {pile[1]:.0%} of "
            "the rows. Those people may differ from the others in a way that a smooth curve cannot "
            "follow, so do not rely on these estimates or intervals. Make them an arm, and compare "
            "it with ranges of the dose by reference=. For a curve, fit the other rows alone.",
            **PILED_DOSES,
        )


def _piled_proxies(data: Prepared) -> Iterator[Caveat]:
    for side in "zw":
        block = data.encoding.blocks[side]
        rates = block.divisor.rate_names  # their zeros are a count's
        own = {str(column.name) for column in block.columns}
        for name, column in zip(block.names, getattr(data.sample, side).T, strict=True):
            is_part = "[" in name and name not in own  # of a spline or a category
            if not is_part and name not in rates and (pile := _pile(column)):
                yield Caveat.of(
                    exceptions.DetectionLimitWarning,
                    f"The proxy {name!r} is at its {pile[0]} value in {pile[1]:.0%} of the "
                    "rows, as at a detection limit. It says nothing of how those people differ, so "
                    "a bridge may not exist. The estimates can then be biased, however strong the "
                    "proxies look.",
                )


def _one_treatment(data: Prepared, target: str) -> Iterator[Caveat]:
    if regions := one_treatment_regions(data, TARGETS[target]):
        lacking = data.encoding.treatment.wording.lacking
        yield Caveat.of(
            exceptions.PositivityWarning,
            f"Some people {lacking} one of the treatments: {'; '.join(regions)}. The data say "
            "nothing of the missing one for them, so their effects and decisions rest on "
            "extrapolation. If they could never get it, leave them out, and decide for them apart.",
        )


def table_caveats(data: Prepared, target: str = "all") -> list[Caveat]:
    checks = _many_dropped, _numbers_as_levels, _outlying_outcomes, _piled_doses, _piled_proxies
    found = [caveat for check in checks for caveat in check(data)]
    return [*data.caveats, *found, *_one_treatment(data, target)]

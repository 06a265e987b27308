"""A formula from R, which computes the variables. They are combined as in ``model.matrix``."""

import math
import warnings
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from proxstat._data.coding import FittedTerms, Needs, RoleFormula, Typed
from proxstat._data.columns import Column
from proxstat._data.labels import distinct, label
from proxstat._data.tables import check_present
from proxstat._formula import r_calls
from proxstat._matrix.columns import Packed, mapped
from proxstat._storage.records import record
from proxstat._typing import Array

# For each term, the position of each of its variables, and whether every level gets a column.
Products = list[list[tuple[int, bool]]]


def _vector(column: Column, series: pd.Series) -> pd.Series:
    if column.kind == "levels":
        codes, values = distinct(series)
        return pd.Series(np.array([*map(label, values), None])[codes], dtype="string")
    vector = r_calls.as_vector(column.read(series)).rename(column.name)
    return vector != 0 if column.kind == "flag" else vector


@record("r_variable")
class RVariable:
    """One variable of a model frame."""

    columns: list[str]  # its name in the table that R sends. A matrix has several
    inputs: list[str]  # the user's columns from which it is computed, unless it is one of them
    levels: list[str] | None  # of a factor, in R's order, where that is to be followed
    contrasts: dict[str, list[float]] | None  # by suffix; None for treatment contrasts
    call: Any  # for ``r_calls.evaluate``; None where only R can compute it
    readers: list[Column] | None = None  # how each of the inputs is read

    def computed(self, table: pd.DataFrame) -> dict[str, Any]:
        vectors = {str(c.name): _vector(c, table[c.name]) for c in self.readers or []}
        values = r_calls.evaluate(self.call, vectors)
        parts = [values.array] if isinstance(values, pd.Series) else values.T
        return dict(zip(self.columns, parts, strict=True))

    def verified(self, table: pd.DataFrame, columns: dict[Hashable, Column]) -> "RVariable":
        """Return the variable, keeping its call only if Python reproduces R's values with it."""
        if self.call is None:
            return self
        try:
            readers = [Column.learn(table[name], expanded=False) for name in self.inputs]
            portable = replace(self, readers=readers)
            with warnings.catch_warnings(action="ignore"):
                computed = portable.computed(table)
            for name, values in computed.items():
                ours, theirs = map(columns[name].read, (pd.Series(values), table[name]))
                if not np.allclose(ours, theirs, 0, 1e-9 * np.nanmax(np.abs(theirs)), True):
                    return replace(self, call=None)
        except r_calls.FAILURES:
            return replace(self, call=None)
        return portable

    def coding(self, column: Column, full: bool) -> pd.DataFrame | None:
        """Return a factor's contrast matrix (levels, columns), whose columns are their suffixes."""
        levels = pd.Index(["FALSE", "TRUE"] if column.kind == "flag" and full else column.levels)
        if levels.empty:
            return None
        if self.contrasts and not full:
            return pd.DataFrame(self.contrasts, self.levels).loc[levels]
        order = [level for level in self.levels or levels if level in levels][not full :]
        suffixes = [level if full else f"T.{level}" for level in order]
        return pd.DataFrame(1.0 * np.equal.outer(levels.to_numpy(object), order), levels, suffixes)

    def coded(self, typed: Typed, full: bool) -> dict[str, Callable[[], Packed]]:
        """Return each coded column's name, and a call that makes it."""
        name = self.columns[0]
        if (coding := self.coding(typed.columns[name], full)) is None:
            return {own: partial(typed.as_term, own) for own in self.columns}

        def contrast(values: Array) -> Packed:
            return mapped(lambda codes: values[codes.astype(int)], typed.as_term(name))

        return {f"{name}[{key}]": partial(contrast, own.to_numpy()) for key, own in coding.items()}


@record("r_formula")
class FittedRFormula(FittedTerms):
    variables: list[RVariable]
    products: Products

    @property
    def computed(self) -> dict[Hashable, list[Hashable]]:
        return {name: [*v.inputs] for v in self.variables for name in v.columns if v.inputs}

    def completed(self, table: pd.DataFrame, wanted: Collection[Hashable]) -> pd.DataFrame:
        computed: dict[str, Any] = {}
        for variable in self.variables:
            lacking = [name for name in variable.columns if name not in table.columns]
            if not variable.inputs or not any(name in wanted for name in lacking):
                continue
            check_present(table, variable.inputs, "used by the fit's formula")
            if variable.call is None:
                raise ValueError(
                    f"This fit was made in R, and only R can compute {variable.columns}. Predict "
                    "from R, or add columns of those names to the table."
                )
            computed |= variable.computed(table)
        return table.assign(**computed) if computed else table

    def relearned(
        self, typed: Typed, table: pd.DataFrame, check_width: Callable[[int], None] | None
    ) -> tuple[FittedTerms, list[str], Iterable[Packed]]:
        variables = [replace(each, levels=None, contrasts=None) for each in self.variables]
        return RFormulaPart(variables, self.products).learn(typed, table, check_width)

    def factors(self, typed: Typed) -> list[list[dict[str, Callable[[], Packed]]]]:
        """List each term's variables as columns, last variable first, so that it varies slowest."""
        return [
            [self.variables[at].coded(typed, full) for at, full in term[::-1]]
            for term in self.products
        ]

    def __call__(self, typed: Typed) -> Iterator[Packed]:
        for term in self.factors(typed):
            for makers in product(*(coded.values() for coded in term)):
                yield reduce(np.multiply, (make() for make in makers))


@dataclass(frozen=True)
class RFormulaPart(RoleFormula):
    variables: list[RVariable]
    products: Products

    def needs(self, available: Collection[Hashable]) -> Needs:
        read: list[Hashable] = [name for variable in self.variables for name in variable.columns]
        bare = {variable.columns[0] for variable in self.variables if not variable.inputs}
        inputs = dict.fromkeys(name for variable in self.variables for name in variable.inputs)
        return Needs(read, bare, [name for name in inputs if name not in read])

    def learn(
        self,
        typed: Typed,
        table: pd.DataFrame,
        check_width: Callable[[int], None] | None,
    ) -> tuple[FittedTerms, list[str], Iterable[Packed]]:
        variables = [variable.verified(table, typed.columns) for variable in self.variables]
        fitted = FittedRFormula(variables, self.products)
        check_width = check_width or (lambda width: None)
        check_width(max(len(column.levels) for column in typed.columns.values()) - 1)
        terms = fitted.factors(typed)
        check_width(sum(math.prod(map(len, term)) for term in terms))
        names = [":".join(parts[::-1]) for term in terms for parts in product(*term)]
        return fitted, names, fitted(typed)

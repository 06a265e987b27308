"""Evaluate formula terms through formulaic, with their state kept as plain data."""

import ast
import re
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS
from formulaic.utils.layered_mapping import LayeredMapping
from formulaic.utils.stateful_transforms import stateful_eval, stateful_transform

from proxstat._data.coding import FittedTerms, Typed, warn_if_beyond
from proxstat._data.labels import label
from proxstat._formula.rewriting import INTERCEPT, named_in
from proxstat._formula.syntax import factors, is_safe, parse, variables, with_aliases
from proxstat._matrix.columns import Packed, held_values, packed
from proxstat._storage.records import Foreign, MayRunCode, plain, record
from proxstat._typing import Array

_MOST_PROBES = 20


class Split(NamedTuple):
    """A formula's terms. formulaic would make the ``plain`` ones dense, so it gets the rest."""

    terms: list[Term]
    plain: dict[Term, Hashable]  # each with its column
    frame: pd.DataFrame  # the columns that the rest read

    def columns(self, matrix: Any, typed: Typed) -> dict[str, Packed]:
        """Return every coded column but the constant, in order, given the rest's ``matrix``."""
        found, positions = dict[str, Packed](), matrix.model_spec.term_indices
        for term in self.terms:
            if term in self.plain:
                found[term.factors[0].expr] = typed.as_term(self.plain[term])
            for at in positions.get(term, ()):
                found[matrix.columns[at]] = packed(matrix.iloc[:, at].to_numpy(dtype=float))
        del found[matrix.columns[0]]
        return found


def _extended(spline: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a spline so that it extrapolates beyond its fitted range with a warning, as R's do."""

    @stateful_transform
    def evaluate(x: Any, *arguments: Any, _state: Any = None, **options: Any) -> Any:
        if "knots" in _state and "extrapolation" not in options:
            warn_if_beyond(getattr(x, "name", None), x, _state["knots"])
            options["extrapolation"] = "extend"
        return spline(x, *arguments, _state=_state, **options)

    return evaluate


def _strata(*columns: Any) -> pd.Series:
    """Return a level for each combination of values, as in R's survival package."""
    levels = [", ".join(map(label, row)) for row in zip(*columns, strict=True)]
    return pd.Series(levels, dtype=object)


FUNCTIONS: dict[str, Any] = {"strata": _strata}
FUNCTIONS |= {name: getattr(np, name) for name in ("sqrt", "abs", "log1p", "sin", "cos")}
FUNCTIONS |= {name: _extended(TRANSFORMS[name]) for name in ("bs", "cr", "cs")}


@record("formula")
class FittedFormula(FittedTerms, MayRunCode):
    text: str
    transforms: dict[str, Any]
    categories: dict[str, list[Any]]
    own: Foreign | None
    rewritten: dict[str, str] | None = None  # None in format 1, which used no aliases either

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self))  # what was parsed is formulaic's, whose classes may change

    @cached_property
    def parsed(self) -> tuple[SimpleFormula, dict[str, str]]:
        """Return the formula that is evaluated, and the column behind each alias."""
        if self.rewritten is None:
            return parse(self.text), {}
        text, aliases = with_aliases(self.text)
        terms = [
            Term(
                Factor(self.rewritten.get(factor.expr, factor.expr), eval_method=factor.eval_method)
                for factor in term.factors
            )
            for term in parse(text)
        ]
        return SimpleFormula(terms), aliases | named_in(self.rewritten.values(), "quoted")

    @property
    def needs_trust(self) -> str | None:
        safe = all(is_safe(tree) for _, tree in factors(self.parsed[0]))
        return None if safe else f"arbitrary calls in the formula {self.text!r}"

    @property
    def context(self) -> dict[str, Any]:
        """What the terms can see, beside the columns and formulaic's own transforms."""
        texts = named_in((self.rewritten or {}).values(), "text")
        return FUNCTIONS | texts | (self.own.value if self.own else {})

    @cached_property
    def _users_words(self) -> dict[str, str]:
        """For each alias and each factor that is evaluated in another form, what the user wrote."""
        text, aliases = with_aliases(self.text)
        shown, rewritten = dict(aliases), self.rewritten or {}
        for factor, tree in factors(parse(text)):
            if not isinstance(tree, ast.Name) or factor == INTERCEPT:
                shown[rewritten.get(factor, factor)] = re.sub(
                    r"\w+", lambda w: f"`{aliases[w[0]]}`" if w[0] in aliases else w[0], factor
                )
        return {key: words for key, words in shown.items() if key != words}

    def as_written(self, name: str) -> str:
        """Put the user's own words back into the name of a factor or of a coded column."""
        keys = sorted(self._users_words, key=len, reverse=True)
        pattern = "|".join(map(re.escape, keys)) or "(?!)"
        return re.sub(pattern, lambda found: self._users_words[found[0]], name)

    @cached_property
    def _words(self) -> list[str]:
        """The names in the formula, once for each factor of each term that has them."""
        formula = self.parsed[0]
        names = {factor: {word for word, _ in variables(tree)} for factor, tree in factors(formula)}
        return [word for term in formula for f in term.factors for word in names.get(f.expr, ())]

    def split(self, typed: Typed) -> Split:
        """Set apart the numbers that are terms of their own, and occur in no other term."""
        formula, aliases = self.parsed
        real = {str(name): name for name in typed.columns} | aliases
        uses = Counter(real.get(word, word) for word in self._words)
        bare = {}
        for term in formula:
            first = term.factors[0]
            name = real.get(first.expr)
            is_bare = len(term.factors) == 1 and first.eval_method is Factor.EvalMethod.LOOKUP
            if is_bare and uses[name] == 1 and typed.is_number(name):
                bare[term] = name
        kept = typed.columns.keys() - bare.values()
        frame = typed.frame(name for name in typed.columns if name in kept)
        frame = frame.assign(
            **{short: frame[name] for short, name in aliases.items() if name in kept}
        )
        return Split(list(formula), bare, frame)

    def matrix(self, split: Split) -> Any:
        """Return the other terms' model matrix, learning any knots, centres or new levels."""
        formula = SimpleFormula([term for term in split.terms if term not in split.plain])
        encoders = {
            factor: (Factor.Kind.CATEGORICAL, {"categories": levels})
            for factor, levels in self.categories.items()
        }
        spec = ModelSpec(
            formula=formula,
            na_action="ignore",
            transform_state=dict(self.transforms),
            encoder_state=encoders,
        )
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                return spec.get_model_matrix(split.frame, self.context)
            except (FormulaicError, DataMismatchWarning) as error:
                terms = self.text.removesuffix(" + 1")
                hint = " Inside a call, a power is written **." if "xor" in str(error) else ""
                raise ValueError(f"The terms {terms!r} cannot be computed: {error}{hint}") from None

    def learned(self, typed: Typed) -> tuple["FittedFormula", dict[str, Packed], pd.DataFrame]:
        """Return the formula with any state that it lacked, its named columns, and its inputs."""
        split = self.split(typed)
        matrix = self.matrix(split)
        categories = {
            factor: [plain(level) for level in state["categories"]]
            for factor, (_, state) in matrix.model_spec.encoder_state.items()
            if "categories" in state
        }
        transforms = dict(matrix.model_spec.transform_state)
        fitted = replace(self, transforms=transforms, categories=categories)
        return fitted, split.columns(matrix, typed), split.frame

    def relearned(
        self, typed: Typed, table: pd.DataFrame, check_width: Callable[[int], None] | None
    ) -> tuple[FittedTerms, list[str], Iterable[Packed]]:
        # An outcome keeps its centre and scale, since its units must stay the same.
        blank = replace(self, transforms={}, categories={}) if check_width else self
        fitted, coded, _ = blank.learned(typed)
        names = list(map(self.as_written, coded))
        check_computed(names, coded.values())
        return fitted, names, coded.values()

    def __call__(self, typed: Typed) -> Iterable[Packed]:
        split = self.split(typed)
        return split.columns(self.matrix(split), typed).values()

    def is_rowwise(self, expression: str, frame: pd.DataFrame) -> bool:
        """Check that an expression's value in a row does not depend on the other rows.

        It is evaluated on extreme rows alone and on two subsets, and compared with the whole table.
        """

        def values(rows: Array) -> pd.DataFrame | None:
            data = dict(frame.iloc[rows].reset_index(drop=True).items())
            names = LayeredMapping(LayeredMapping(data, name="data"), self.context, TRANSFORMS)
            state = dict(self.transforms)
            with warnings.catch_warnings(action="ignore"):
                try:
                    return _as_table(stateful_eval(expression, names, None, state, None))
                except Exception:
                    return None

        whole, n = values(np.arange(len(frame))), len(frame)
        if whole is None or len(whole) != n:  # a part of a larger expression, which is checked too
            return True
        ranks = whole.apply(lambda column: pd.factorize(column, sort=True)[0]).to_numpy()
        extremes = np.unique([ranks.argmin(axis=0), ranks.argmax(axis=0)])[:_MOST_PROBES]
        batches = [*extremes[:, None], np.arange(n)[::-2], np.argsort(ranks[:, -1])[: n // 3]]
        return all(_alike(values(rows), whole.iloc[rows]) for rows in batches)


def check_computed(names: list[str], columns: Iterable[Packed]) -> None:
    finite = (np.isfinite(held_values(column)).all() for column in columns)
    if broken := [name for name, whole in zip(names, finite, strict=True) if not whole]:
        raise ValueError(
            f"The terms {broken} are missing or infinite in some rows. Check their range."
        )


def _as_table(value: Any) -> pd.DataFrame:
    value = getattr(value, "__wrapped__", value)
    if isinstance(value, dict):
        value = np.column_stack([part for key, part in value.items() if key != "__kind__"])
    return pd.DataFrame(np.asarray(value)).infer_objects()


def _alike(part: pd.DataFrame | None, whole: pd.DataFrame) -> bool:
    if part is None or part.shape != whole.shape:
        return False
    if all(dtype.kind in "biuf" for dtype in [*part.dtypes, *whole.dtypes]):
        return np.allclose(part.to_numpy(float), whole.to_numpy(float), 1e-9, 1e-12, True)
    return np.array_equal(*(table.to_numpy().astype(str) for table in (part, whole)))

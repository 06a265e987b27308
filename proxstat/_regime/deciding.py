"""The methods of a regime fit that apply its rules to rows, or describe them."""

from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from proxstat._analyses.importance import importance
from proxstat._base.results import Results
from proxstat._checks import check_choice, check_count, warn_user
from proxstat._data.tables import as_frame, as_names
from proxstat._parallel import one_thread
from proxstat._regime.fit import RegimeFit
from proxstat._regime.rule import readable
from proxstat._regime.surface import switch_surface
from proxstat._sample import Rows
from proxstat._typing import Array
from proxstat.exceptions import ProxstatWarning
from proxstat.rules._policy import roles_of


class Deciding(Results):
    _fit: RegimeFit

    def _checked(self, argument: str, regime: Any) -> str:
        return self._fit.checked(self._facts.encoding.treatment.regime(regime, self._fit.regimes))

    def _apply(
        self, new: Any, sides: str, compute: Callable[[Rows], Array]
    ) -> tuple[Array, Array, pd.Index]:
        table = self._rows("Leaving out the new data").table if new is None else new
        rows, complete, index = self._facts.encoding.for_rules.encode(table, sides)
        with one_thread():
            return rows.in_blocks(compute), complete, index

    def predict(self, new: Any = None, regime: str = "zw") -> pd.Series:
        """Decisions in the treatment's own labels, on the index of ``new``.

        Parameters
        ----------
        new : table, optional
            Needs only the columns that the regime uses. By default, the fitted rows. A row with a
            missing value gets a missing decision, unless ``missing="indicate"`` fills it in.
        regime : str
            Under a budget, "zw" has a threshold of its own: see :meth:`switch`. "observed" gives
            the table's own treatments, which are missing if it has no such column.
        """
        policy, regime, means = self._fit.policy, self._checked("regime", regime), self._arms.means
        if regime == "observed":
            return self._observed(new)
        if regime in means:
            decided = self._apply(new, "", lambda rows: np.full(len(rows.x), means.index(regime)))
        else:
            sides = roles_of(policy.side_of(regime))
            decided = self._apply(new, sides, lambda rows: policy.decide(rows, regime))
        return self._facts.encoding.treatment.decisions(*decided)

    def _observed(self, new: Any) -> pd.Series:
        if new is not None:
            return self._facts.encoding.treatment.received(as_frame(new, "new"))
        rows = self._rows("The observed treatments")
        return self._facts.encoding.treatment.labelled(rows.sample.arm, rows.table.index)

    def effects(self, new: Any = None, regime: str | None = None) -> Any:
        """Each row's estimated effect of treatment on the outcome, before any cost.

        It is the mean effect among people alike in what the regime uses: "z", "w", "union", "x",
        "joint", or by default "zw", for the side that the switch picks. The estimates are shrunk,
        and have no intervals. For a 0/1 outcome they lie between -1 and 1. If no regime is named
        and ``new`` lacks the outcome proxies, "z" is used, with a warning.

        Returns
        -------
        Series or DataFrame
            Of several arms or doses, a column for each but the reference.
        """
        regime = self._regime_for_effects(new) if regime is None else regime
        side, compute = self._effects_of(regime)
        found, complete, index = self._apply(new, roles_of(side), compute)
        effects = np.full((*found.shape[:-1], len(index)), np.nan)
        effects[..., complete] = found
        return self._facts.encoding.treatment.per_effect(effects, index, "effect")

    def _effects_of(self, regime: str) -> tuple[str, Callable[[Rows], Array]]:
        """Return the side that a regime follows, and a function from rows to their effects."""
        fit, largest = self._fit, self._facts.encoding.outcome_gap
        if not fit.recipe.rule._gives_effects:
            raise ValueError(
                "A hinge rule or a classifier estimates no effects. Use a regression rule."
            )
        side = fit.policy.side_of(fit.checked(regime, learned=True))
        return side, lambda rows: fit.effects(fit.policy.score(rows, side), largest)

    def importance(self, regime: str = "zw") -> pd.Series:
        """How much each of your columns drives the regime's :meth:`effects`, largest first.

        It is the standard deviation of the estimated effect as that column alone varies, in the
        outcome's units. A category's levels, and all terms made from a column, count together. It
        describes the fitted rule, and is no test: see :meth:`ranking_test`. A column's part in any
        risk score counts too, and ``attrs["score_weights"]`` then has that score's weights.

        Examples
        --------
        >>> import proxstat as ps
        >>> data = ps.datasets.simulate(scenario=1, n=1000, seed=0)
        >>> results = ps.ProximalRegime(data, **ps.datasets.roles(data)).fit(seed=0, inference=None)
        >>> results.importance().index[0]
        'x2'
        """
        effects, encoding = self._effects_of(regime)[1], self._facts.encoding.for_rules
        setup, table = self._setup("importance"), self._rows("importance").table
        with one_thread():
            sizes = importance(effects, setup, table, encoding)
            if (weights := readable.score_weights(encoding, self._fit, regime)) is not None:
                sizes.attrs["score_weights"] = weights.to_dict()
        return sizes

    def _regime_for_effects(self, new: Any) -> str:
        """Choose "zw", or "z" with a warning if the new data lack the outcome proxies.

        Programs written when "z" was the default may pass none.
        """
        proxies = self._facts.encoding.for_rules.blocks["w"].sources
        if new is None or not proxies or as_frame(new, "new").columns.isin(proxies).any():
            return "zw"
        warn_user(
            "The table lacks the outcome proxies, so these are the effects of regime 'z', and not "
            "of 'zw', which predict uses. Pass regime='z' to ask for that.",
            ProxstatWarning,
        )
        return "z"

    def switch(self, new: Any = None) -> pd.Series:
        """The rule, "z" or "w", that "zw" follows for each row. Needs covariates only.

        Under a budget, "zw" ranks people by that rule's score but draws its own line, so that it
        too meets the budget. Near the line it can then differ from that rule, and from both.
        """
        preference = self._fit.policy.preference
        advantage, complete, index = self._apply(new, "x", lambda rows: preference(rows.x))
        codes = np.full(len(index), -1)
        codes[complete] = advantage < 0
        return pd.Series(pd.Categorical.from_codes(codes, ["z", "w"]), index, name="switch")

    def switch_surface(self, covariates: Any = None, size: int = 40) -> pd.DataFrame:
        """The ``advantage`` of "z" over "w" on a grid, which is the index. "z" wins at >= 0.

        Parameters
        ----------
        covariates : one or two names, optional
            Of coded covariates, or of a category for all its levels. By default,
            those that the switch looks at. The others are held at their means.
        size : int
            Grid points along each.
        """
        names, size = as_names("covariates", covariates), check_count("size", size, 2)
        with one_thread():
            return switch_surface(self._facts.encoding.for_rules, self._fit, names, size)

    def coefficients(self, regime: str = "z") -> Any:
        """A linear rule's coefficients, in the columns' units. It treats where the sum is > 0.

        The index is named for the regime. "zw" has coefficients if it follows one rule everywhere.
        Several arms give a DataFrame, with a column for each but the reference. The arm of the
        greatest sum is given, or the reference if none is > 0.

        For a default or tree rule that reads a risk score, it gives that score's weights: a Series
        named "weight", whose sum is the score and not the decision.
        """
        self._fit.checked(regime, learned=True)
        return readable.coefficients(self._facts.encoding.for_rules, self._fit, regime)

    def rule_text(self, regime: str = "z") -> str:
        """A tree rule as if-then lines, in the columns' own units and labels.

        Each line names the regime. Leaves that decide alike share a line, with their mean effect.
        Where the lines of "zw" say "switch is z", :meth:`switch` tells who that is.
        If the rule reads a risk score, its weights follow. The default rule then has a text too.
        """
        self._fit.checked(regime, learned=True)
        with one_thread():
            return readable.rule_text(self._facts.encoding.for_rules, self._fit, regime)

    def to_sql(
        self,
        table: str | Sequence[str],
        regime: str = "zw",
        dialect: str = "sqlite",
        column: str = "recommended",
    ) -> str:
        """A SELECT of the table's columns and ``recommended``, which is :meth:`predict`'s decision.

        It reads the raw columns, and gives NULL wherever ``predict`` gives a missing decision or
        refuses a value. It needs the ``sql`` extra. A learner or a function of your own, a kernel
        rule and the paper's switch are refused.

        Parameters
        ----------
        table : str, or a sequence of them
            The name of a table or view, which is quoted. For one in a schema, give
            ``("schema", "table")``.
        regime : str
        dialect : {"sqlite", "duckdb", "postgres"}
        column : str
            Another name for the decision, if the table has a ``recommended`` already.
        """
        parts = [table] if isinstance(table, str) else table
        are_names = isinstance(parts, Sequence) and all(p and isinstance(p, str) for p in parts)
        if not (are_names and 1 <= len(parts) <= 3):
            raise TypeError(f"table must be a name, or a schema's and a table's, not {table!r}.")
        check_choice("dialect", dialect, ["sqlite", "duckdb", "postgres"])
        if not (isinstance(column, str) and column):
            raise TypeError(f"column must be a name, not {column!r}.")
        if find_spec("sqlglot") is None:
            raise ImportError(
                "to_sql needs sqlglot. Run `pip install sqlglot`, or `pip install '.[sql]'` in the "
                "proxstat source folder."
            )
        from proxstat._regime.sql.decisions import select

        regime = self._checked("regime", regime)
        return select(self._facts.encoding, self._fit.policy, regime, parts, dialect, column)

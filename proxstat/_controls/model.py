"""The model of negative controls."""

import re
from collections.abc import Hashable
from dataclasses import replace
from itertools import compress
from typing import Any, ClassVar

from proxstat._ate.model import EffectModel, checked_plan
from proxstat._base.facts import Training
from proxstat._base.model import Names
from proxstat._checks import check_flag
from proxstat._controls.fit import CONTROLS, ControlFit
from proxstat._controls.results import ControlResults
from proxstat._controls.scores import adjust, column_events
from proxstat._data.coding import RoleFormula
from proxstat._data.encoding import ROLES, Block
from proxstat._data.outcome.event_codes import Presumed
from proxstat._diagnostics.essentials import thin_arms
from proxstat._inference.adjusted import inverse_weights
from proxstat._inference.fold import Fold
from proxstat._parallel import Run, one_thread
from proxstat._storage.records import plain

_AS_DOSE = {"use ProximalDose, or ProximalRegime with doses=": "pass dose=True"}


def _is_plain(block: Block) -> bool:
    """Whether its columns would be coded alike if they were merely named."""
    terms = set(compress(block.names, block.kept >= 0))  # and not one that the fit added
    terms -= set(block.filling.names if block.filling else [])
    columns = {str(column.name) for column in block.columns}
    columns |= set(map(block.per.named, columns)) if block.per else set()
    stems = {re.sub(r"\[[^]]*\]$", "", term) for term in terms - columns}
    return block.terms is None or (stems <= columns and not block.computed)


class NegativeControls(EffectModel):
    """Go as far as the negative controls in hand allow, which may be of one kind.

    Any controls give tests of bias. One outcome control also gives bounds on the average effect,
    and the effect under a stated slope. Two or more give an estimate, and a test that they agree.

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate_controls(seed=0)
    >>> model = ps.NegativeControls(data, "admitted", "vaccine", ["age"], outcome_controls="falls")
    >>> model.fit().joint_pvalue < 0.01
    True
    """

    _own_names: ClassVar[dict[str, str]] = {ROLES[side]: CONTROLS[side] for side in "zw"}

    def __init__(
        self,
        data: Any,
        outcome: Hashable,
        treatment: Hashable,
        covariates: Names = None,
        outcome_controls: Names = None,
        exposure_controls: Names = None,
        *,
        dose: bool | None = None,
        **options: Any,
    ) -> None:
        """Check the table and encode it.

        Parameters
        ----------
        data, outcome, treatment, covariates
            As in :class:`ProximalRegime`.
        outcome_controls : column names, optional
            Signs of the hidden confounder that neither affect the treatment nor respond to it.
        exposure_controls : column names, optional
            Signs of it that have no effect on the outcome. In a formula they come first, as in
            ``"y ~ a | covariates | exposure controls | outcome controls"``, with ``1`` for none.
        dose : bool, optional
            Whether the treatment is a dose. By default it is if it has over ten values, and is
            not a category.
        **options
            ``treated``, ``reference``, ``weights``, ``groups``, ``missing``, ``person_time``,
            ``counted``, and those for a censored outcome, as in :class:`ProximalRegime`.
        """
        self._of_dose = None if dose is None else check_flag("dose", dose)
        self._dose_stated = bool(self._of_dose)
        for name in self._own_names.keys() & options.keys():
            raise TypeError(f"NegativeControls takes {self._own_names[name]}, and not {name}.")
        roles = outcome, treatment, covariates, exposure_controls, outcome_controls
        try:
            super().__init__(data, *roles, **options)
        except (TypeError, ValueError) as error:  # the checks speak of proxies
            for theirs, ours in (self._own_names | _AS_DOSE).items():
                error.args = (str(error).replace(theirs, ours),)
            raise
        # Which controls were counted is kept in the encoding, since only some become proxies.
        self._options = {k: v for k, v in options.items() if v is not None and k != "counted"}

    def _check_proxies(self) -> None:
        if not self._data.sample.rows.proxies("joint").shape[1]:
            raise ValueError("Name at least one column in outcome_controls or exposure_controls.")

    def _arguments(self) -> dict[str, Any]:
        """Those that another model could be given, and the names of any that it could not."""
        encoding, blocks = self._data.encoding, self._data.encoding.blocks
        options = {k: v.value if isinstance(v, Presumed) else v for k, v in self._options.items()}
        lost = [
            name
            for name, given in options.items()
            if isinstance(given, RoleFormula)
            or (name != "censored" and not isinstance(given, Hashable))
        ]
        kept = {name: plain(given) for name, given in options.items() if name not in lost}
        lost += [role for side, role in CONTROLS.items() if not _is_plain(blocks[side])]
        lost += [] if self._data.outcome else ["outcome"]
        outcome = self._data.outcome.name if self._data.outcome else encoding.outcome
        treatment, covariates = encoding.treatment.name, blocks["x"].sources
        roles = {"outcome": outcome, "treatment": treatment, "covariates": covariates}
        return {"arguments": roles | kept, "lost_arguments": lost}

    def fit(
        self,
        *,
        target: str = "all",
        n_folds: int = 5,
        n_repeats: int | None = None,
        seed: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> ControlResults:
        """Adjust the outcome and each control for the covariates, by cross-fitted regressions.

        Parameters
        ----------
        target, n_folds, n_repeats, seed, n_jobs, progress
            As in :meth:`ProximalATE.fit`.
        """
        self._check_target(target)
        plan, seed = checked_plan("sandwich", n_folds, n_repeats, 2, seed)
        data, setup, caveats = self._start(Run.checked(seed, n_jobs, progress))
        setup, sample = replace(setup, plan=plan, target=target), setup.sample
        with one_thread():
            adjusted, done = adjust(setup, column_events(data))
            fit = ControlFit.of(
                adjusted, data.encoding, target, inference=done, **self._arguments()
            )
            q = None if sample.arms.degree else inverse_weights(Fold.whole(setup), "x").sum(axis=0)
            names = data.encoding.treatment.stratum_names
            doubts = thin_arms(replace(sample, w=sample.w[:, :0]), names, q, target)
            facts = self._table_facts(data, setup, doubts, caveats)
        scores = replace(adjusted.tests, names=fit.tests.names)
        return ControlResults(facts, fit, Training(replace(sample), data.table, scores))

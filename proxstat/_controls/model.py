"""The model of negative controls."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from proxstat._ate.model import EffectModel, checked_plan
from proxstat._base.arguments import check_others, documented
from proxstat._base.model import Names
from proxstat._checks import check_flag
from proxstat._controls.fit import ControlFit
from proxstat._controls.results import ControlResults
from proxstat._data.coding import RoleFormula
from proxstat._data.encoding import CONTROLS, ROLES, Block
from proxstat._data.outcome.event_codes import Presumed
from proxstat._data.outcome.question import Question
from proxstat._data.prepare import Design
from proxstat._data.treatment.levels import Levels
from proxstat._diagnostics.essentials import thin_arms
from proxstat._inference.adjusted import inverse_weights
from proxstat._inference.fold import Fold
from proxstat._inference.uncorrected import adjust
from proxstat._parallel import Run, one_thread
from proxstat._storage.records import plain

_AS_CONTROLS = {ROLES[side]: CONTROLS[side] for side in "zw"}


def _is_plain(block: Block) -> bool:
    """Whether the block would have the same terms if its columns were given by name alone."""
    terms = set(compress(block.names, block.kept >= 0))  # and not one that the fit added
    terms -= set(block.filling.names if block.filling else [])
    columns = {str(column.name) for column in block.columns}
    columns |= set(block.divisor.rate_names)
    stems = {re.sub(r"\[[^]]*\]$", "", term) for term in terms - columns}
    return block.terms is None or (stems <= columns and not block.computed)


class NegativeControls(EffectModel):
    """Go as far as the negative controls in hand allow, which may be of one kind.

    Any controls give tests of bias. One outcome control also gives bounds on the average effect,
    and the effect under a stated slope. Two or more give an estimate, and a test that they agree.
    Five to 200 give a calibrated estimate.

    Examples
    --------
    >>> import proxstat as ps
    >>> data = ps.datasets.simulate_controls(seed=0)
    >>> model = ps.NegativeControls(data, "admitted", "vaccine", ["age"], outcome_controls="falls")
    >>> model.fit().joint_pvalue < 0.01
    True
    """

    @documented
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
        treated: Any = None,
        reference: Any = None,
        weights: Any = None,
        groups: Any = None,
        missing: str = "raise",
        event: Hashable = None,
        horizon: Any = None,
        estimand: str = "rmst",
        cause: Any = None,
        censored: Any = None,
        person_time: Hashable = None,
        counted: Names = None,
        control_times: Mapping[Hashable, Hashable] | None = None,
        prevalence: float | None = None,
        **others: Any,
    ) -> None:
        for name in _AS_CONTROLS.keys() & others.keys():
            raise TypeError(f"NegativeControls takes {_AS_CONTROLS[name]}, and not {name}.")
        check_others(self, others)
        stated = dose is not None and check_flag("dose", dose)
        levels = Levels(treated, reference, None, dose, False, stated, "pass dose=True")
        columns = outcome, treatment, covariates, exposure_controls, outcome_controls
        follow_up = event, horizon, estimand, cause, censored, person_time, counted
        question = Question(*follow_up, control_times, prevalence, others.get("maximize"))
        design = Design(weights, groups, missing)
        super().__init__(data, columns, levels, question, design, CONTROLS)
        # The encoding says which controls are counted or censored, since only some become proxies.
        given = {"treated": treated, "reference": reference} | design._asdict() | others
        given |= question._replace(counted=None, control_times=None)._asdict()
        defaults = {"missing": "raise", "estimand": "rmst"}.items()
        self._options = {k: v for k, v in given.items() if v is not None and (k, v) not in defaults}

    @staticmethod
    def _own_roles(roles: dict[str, Any]) -> dict[str, Any]:
        return {_AS_CONTROLS.get(role, role): given for role, given in roles.items()}

    def _check_proxies(self) -> None:
        if not self._data.sample.rows.proxies("joint").shape[1]:
            raise ValueError("Name at least one column in outcome_controls or exposure_controls.")

    def _arguments(self) -> dict[str, Any]:
        """Return the arguments that another model could be given, and the names of the others."""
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
        if not self._data.outcome:
            lost.append("outcome")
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
        blocks = data.encoding.blocks
        with one_thread():
            z, w = (sample.rows.proxies(side) * blocks[side].scale for side in "zw")
            w = w + blocks["w"].centre
            w[np.abs(w) < 1e-12 * blocks["w"].scale] = 0  # what rounding left of no event
            in_own_units = replace(setup, sample=sample.with_columns(z=z, w=w))
            adjusted, done = adjust(in_own_units, blocks["w"].times(data.table))
            arguments = self._arguments()
            fit = ControlFit.of(adjusted, data.encoding, target, inference=done, **arguments)
            has_propensity = "treatment_bridge" in sample.arms.bridges
            q = inverse_weights(Fold.whole(setup)).sum(axis=0) if has_propensity else None
            names = data.encoding.treatment.stratum_names
            doubts = thin_arms(replace(sample, w=sample.w[:, :0]), names, q, target)
            facts = self._table_facts(data, setup, doubts, caveats)
        scores = replace(adjusted.tests, names=fit.tests.names)
        return ControlResults(facts, fit, self._training(data, setup, scores, q))

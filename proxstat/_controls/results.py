"""The results of ``NegativeControls.fit``."""

from collections.abc import Hashable
from typing import Any

import pandas as pd
from statsmodels.iolib.summary import Summary

from proxstat._base.fitted import Fitted
from proxstat._calibration.panel import Panel
from proxstat._caveats import POOLED, warn
from proxstat._checks import (
    check_alpha,
    check_choice,
    check_number,
    check_positive,
    is_ratio,
    warn_user,
)
from proxstat._controls.fit import ControlFit
from proxstat._controls.pooling import Pooling
from proxstat._controls.roles import sorted_roles
from proxstat._controls.single import SingleControl
from proxstat._controls.summary import summarise
from proxstat._inference.estimates import Estimates
from proxstat.exceptions import MisfitWarning


class ControlResults(Fitted, kind="controls"):
    """Tests of bias, and corrections for it. ``NegativeControls.fit`` and ``load`` make these.

    Of several arms, ``arm`` names the one whose effect against the reference is wanted. For a dose
    the effect is the slope of a partially linear model.
    """

    _fit: ControlFit
    _meaning_of_balance = (
        "The weights are one over a propensity score in the covariates, so those come out about "
        "balanced whether or not any confounder is hidden. The outcome controls are not in that "
        "score: a difference that is left in them is the sign of bias that the tests look for."
    )

    @property
    def _estimates(self) -> Estimates:
        return self._fit.tests

    @property
    def _panel(self) -> Panel:
        return self._fit.checked_panel

    @property
    def tests(self) -> pd.DataFrame:
        """For each control, an effect that is zero if there is no hidden confounding.

        For an outcome control it is the treatment's effect on it, in its own units: "falls[drug]"
        and so on for several arms. For an exposure control it is the outcome's slope on it, given
        the treatment. Each has a ``std_err``, ``lower``, ``upper`` and ``pvalue``.

        ``detectable`` is the size that the test finds four times in five. A smaller one may well be
        missed. Exposure controls also have a ``treatment_pvalue``, for their association with the
        treatment. Without that, their test may show only a hidden cause of the outcome.
        """
        return self.summary_frame()

    def summary_frame(self, alpha: float = 0.05, scale: str = "difference") -> pd.DataFrame:
        """The :attr:`tests`, at any level.

        With ``scale="ratio"`` it has each outcome control's risk or rate ratio, which is 1 if there
        is no hidden confounding, and no rows for exposure controls.
        """
        if is_ratio(scale):
            return self._fit.ratios(self._gate(), check_alpha(alpha))
        return self._fit.table(self._gate(), alpha)

    @property
    def joint_pvalue(self) -> float:
        """The p-value of the joint test that all of the effects in :attr:`tests` are zero."""
        return float(self._gate().row(self._fit.joint_test())["pvalue"])

    def _effect_number(self, arm: Any) -> int:
        return self._facts.encoding.treatment.effect_number(arm)

    def _control_number(self, purpose: str, control: Hashable) -> int:
        names = self._fit.outcome_controls
        if not names:
            raise ValueError(
                f"{purpose} needs an outcome control. Exposure controls alone can show bias, but "
                "cannot measure it."
            )
        if control is None and len(names) > 1:
            raise ValueError(
                f"{purpose} takes one outcome control. Pick it with control=: {names}."
            )
        return 0 if control is None else names.index(check_choice("control", control, names))

    def _single_control(self, purpose: str, control: Hashable, arm: Any) -> SingleControl:
        return self._fit.calibrations[self._control_number(purpose, control)][
            self._effect_number(arm)
        ]

    def bounds(self, control: Hashable = None, alpha: float = 0.05, arm: Any = None) -> pd.Series:
        """The ``smallest`` and ``largest`` effect, and an interval from ``lower`` to ``upper``.

        They assume one hidden confounder, which acts linearly on the outcome and the control, and
        is all that links the two. They are infinite if that link cannot be told from none. For a
        risk they stop where either arm's corrected risk would leave its range.
        """
        single = self._single_control("bounds", control, arm)
        found = self._fit.bounds(single, self._effect_number(arm), check_alpha(alpha))
        self._gate().warn()
        return pd.Series(found, name="bounds")

    def effect(
        self,
        slope: float | None = None,
        reliability: float | None = None,
        control: Hashable = None,
        alpha: float = 0.05,
        arm: Any = None,
        scale: str = "difference",
    ) -> pd.Series:
        """The effect under one stated assumption, as a row like :meth:`RegimeResults.compare`'s.

        Parameters
        ----------
        slope : float
            How far the confounder moves the outcome, for each unit that it moves the control. 1 is
            difference in differences, and 0 is the uncorrected effect.
        reliability : float
            The share of the control's variance that is the confounder's, given the treatment and
            the covariates. 1 is adjusting for the control.
        control : column name, optional
            One of several outcome controls.
        alpha, arm
        scale : {"difference", "ratio"}
            With "ratio", the outcome's ratio over the control's to the power ``slope``. A slope of
            1 then says that the confounder multiplies both risks alike.
        """
        if (slope is None) == (reliability is None):
            raise ValueError("Give either slope= or reliability=, which say how much to correct.")
        if is_ratio(scale):
            if slope is None:
                raise ValueError("A reliability corrects a difference. For a ratio, give slope=.")
            if slope:
                self._panel.check_like_risks()
            at = 1 + self._control_number("effect", control), self._effect_number(arm)
            row = self._panel.for_ratios.corrected_ratio(*at, check_number("slope", slope), alpha)
            return self._gate().row(row, "effect")
        single = self._single_control("effect", control, arm)
        if slope is not None:
            row = single.at_slope(check_number("slope", slope), alpha)
            return self._gate().row(row, "effect")
        share = check_number("reliability", check_positive("reliability", reliability), 0, 1)
        if share < (least := single.least_reliability):
            warn_user(
                f"The control explains {least:.0%} of what is left of the outcome, so its "
                f"reliability cannot be as low as {share:g} unless it has another link to it.",
                MisfitWarning,
            )
        return self._gate().row(single.at_reliability("control", share, alpha), "effect")

    def calibrated(
        self, alpha: float = 0.05, scale: str = "difference", arm: Any = None
    ) -> pd.Series:
        """The uncorrected effect, calibrated by the outcome controls' own uncorrected effects.

        It assumes that the outcome's bias is drawn from the same normal distribution as those of
        the controls. Differences are compared in units of each column's mean if all are events, and
        otherwise of its standard deviation. ``attrs["units"]`` says which.

        Returns
        -------
        Series
            The columns of ``compare``, and the ``bias`` and its ``spread`` between outcomes. Those
            two are in the outcome's units, or with ``scale="ratio"`` on the log scale.
        """
        effect = self._effect_number(arm)
        return self._panel.calibrated(self._gate(), effect, check_alpha(alpha), is_ratio(scale))

    def _pooling(self, purpose: str) -> Pooling:
        if pooling := self._fit.pooling:
            return pooling
        if len(self._fit.outcome_controls) < 2:
            raise ValueError(
                f"{purpose} needs two or more outcome controls, so that each can be the others' "
                "treatment proxy. With one, see bounds and effect. With an exposure control too, "
                "use ProximalATE."
            )
        raise ValueError(
            f"{purpose} needs each outcome control to be one number or to have two levels, since "
            "the levels or terms of one column are not separate signs of the confounder. Recode it."
        )

    def pooled(self, alpha: float = 0.05, arm: Any = None) -> pd.Series:
        """The effect from two or more outcome controls, without any that were :attr:`set_aside`.

        It assumes one hidden confounder that acts linearly, and is all that links the controls to
        each other, to the treatment and to the outcome. The result is as in :meth:`effect`.
        A warning names any control that was set aside.
        """
        row = self._pooling("pooled").kept.effects.rows(alpha)[self._effect_number(arm)]
        caveats = self._fit.pooling_caveats()
        warn(caveat for caveat in caveats if not caveat.invalidates)
        return self._gate(POOLED).knowing(caveats).row(row, "pooled")

    @property
    def set_aside(self) -> list[Hashable]:
        """The outcome controls that disagreed with the majority."""
        fit = self._fit
        return [fit.outcome_controls[at] for at in fit.pooling.set_aside] if fit.pooling else []

    def agreement(self) -> pd.DataFrame:
        """The test that each outcome control gives the same effect: of "all", and of those "kept".

        The columns are the F ``statistic``, its ``df`` and the ``pvalue``.
        """
        pooling = self._pooling("agreement")
        tests = [pooling.whole.agreement, pooling.kept.agreement]
        return self._gate().table(pd.DataFrame(tests, ["all", "kept"]))

    def roles(self) -> dict[str, Any]:
        """Arguments for ``ProximalRegime(data, **roles)``, or for another proximal model.

        Exposure controls are treatment proxies. If there are none, the outcome controls that were
        pooled are shared out as :func:`rank_proxies` does. Those that were not are left out.
        """
        fit = self._fit
        if not (fit.exposure_controls and fit.outcome_controls):
            self._pooling("Without controls of both kinds, roles")
        return sorted_roles(fit, self._facts.encoding)

    def summary(self, alpha: float = 0.05) -> Summary:
        return summarise(self._facts, self._fit, alpha)

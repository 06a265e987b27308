"""Warnings for statistical doubts. Each one appears again under the summary table."""

__all__ = [
    "BootstrapWarning",
    "DetectionLimitWarning",
    "DroppedColumnWarning",
    "ExtrapolationWarning",
    "ExtremeWeightWarning",
    "FewNeighboursWarning",
    "FollowUpWarning",
    "ManyLevelsWarning",
    "MisfitWarning",
    "MissingDataWarning",
    "OutlierWarning",
    "PersonTimeWarning",
    "PiledDoseWarning",
    "PositivityWarning",
    "ProxstatWarning",
    "ResidualBiasWarning",
    "SmallSampleWarning",
    "UnstableRuleWarning",
    "WeakProxyWarning",
]


class ProxstatWarning(UserWarning):
    """Base class of every warning that proxstat gives."""


class WeakProxyWarning(ProxstatWarning):
    """The two sets of proxies say little about each other, given treatment and covariates."""


class ExtremeWeightWarning(ProxstatWarning):
    """The treatment bridge puts its weight on a few rows, or fails to balance the arms."""


class FewNeighboursWarning(ProxstatWarning):
    """A kernel is so narrow that a typical row has almost no neighbours."""


class FollowUpWarning(ProxstatWarning):
    """Few people could be followed to the horizon, or the event column's meaning is in doubt."""


class PersonTimeWarning(ProxstatWarning):
    """An outcome with person-time may be a rate already, or an event that ends that time."""


class MisfitWarning(ProxstatWarning):
    """The data reject the bridges that the estimates rest on, or cannot test a parametric one."""


class ResidualBiasWarning(ProxstatWarning):
    """The proximal correction finds effects on placebo outcomes, so it has left some bias."""


class OutlierWarning(ProxstatWarning):
    """A few cells lie far beyond the rest of their column."""


class PositivityWarning(ProxstatWarning):
    """Nobody at some level, or in some range, of the covariates got some treatment or dose."""


class PiledDoseWarning(ProxstatWarning):
    """Many people got exactly the lowest dose, such as none, or exactly the highest."""


class DetectionLimitWarning(ProxstatWarning):
    """A proxy is piled up at its lowest or highest value, so a bridge may not exist."""


class MissingDataWarning(ProxstatWarning):
    """Many or unusual rows were dropped for missing values, or new rows lack what is needed."""


class ManyLevelsWarning(ProxstatWarning):
    """A column that looks like numbers was read as many separate levels."""


class ExtrapolationWarning(ProxstatWarning):
    """New rows lie beyond the range on which a spline was fitted, or changed doses do."""


class DroppedColumnWarning(ProxstatWarning):
    """Constant or collinear covariates were left out."""


class SmallSampleWarning(ProxstatWarning):
    """There are too few independent units for large-sample intervals."""


class UnstableRuleWarning(ProxstatWarning):
    """The rule that was learned from all rows differs from the folds' rules, which were valued."""


class BootstrapWarning(ProxstatWarning):
    """Some bootstrap resamples could not be fitted."""

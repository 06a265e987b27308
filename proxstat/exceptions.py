"""Warnings for statistical doubts. Each one appears again under the summary table."""

__all__ = [
    "BootstrapWarning",
    "DroppedColumnWarning",
    "ExtremeWeightWarning",
    "FewNeighboursWarning",
    "MisfitWarning",
    "OutlierWarning",
    "ProxstatWarning",
    "SmallSampleWarning",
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


class MisfitWarning(ProxstatWarning):
    """The data reject the bridges that the estimates rest on, or cannot test a parametric one."""


class OutlierWarning(ProxstatWarning):
    """A few cells of a covariate or proxy lie far beyond the rest of their column."""


class DroppedColumnWarning(ProxstatWarning):
    """Constant or collinear covariates were left out."""


class SmallSampleWarning(ProxstatWarning):
    """There are too few independent units for large-sample intervals."""


class BootstrapWarning(ProxstatWarning):
    """Some bootstrap resamples could not be fitted."""

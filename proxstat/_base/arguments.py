"""The help on the models' arguments, and the refusal of those that belong to another model."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from proxstat._checks import nearest

_Constructor = TypeVar("_Constructor", bound=Callable[..., None])
_ADVICE = {
    "rule_covariates": "is for ProximalRegime, not for {}.",
    "placebos": "is for ProximalATE and ProximalRegime, not for {}.",
    "doses": "is for ProximalRegime, not for {}. For the outcome at each dose, use ProximalDose "
    "and its curve.",
}


def documented(constructor: _Constructor) -> _Constructor:
    """Give a model's constructor the help on its own arguments, from these entries.

    data : table
        pandas, polars, Arrow, or a dict of columns. It is not changed.
    outcome : column name
        Numbers, or 0 and 1. With ``event``, the time for which each row was followed.
    treatment : column name
        Arms: two levels, or up to ten with ``reference``. A dose: numbers or durations.
    covariates : column names, optional
        X: measured causes of treatment and outcome. Numbers, dates, booleans or labels.
    treatment_proxies : column names
        Z: signs of the hidden confounder that have no direct effect on the outcome or on W.
    outcome_proxies : column names
        W: signs of the hidden confounder that neither affect the treatment nor respond to it.
    outcome_controls : column names, optional
        Signs of the hidden confounder that neither affect the treatment nor respond to it.
    exposure_controls : column names, optional
        Signs of it that have no effect on the outcome. In a formula they come first, as in
        ``"y ~ a | covariates | exposure controls | outcome controls"``, with ``1`` for none.
    dose : bool, optional
        Whether the treatment is a dose. By default it is if it has over ten values, and is
        not a category.
    treated : label, optional
        The level that means treated. Not needed for 0/1, -1/1 or booleans.
    maximize : bool, optional
        Whether a larger outcome is better. By default it is, except with ``estimand="risk"``.
    weights : column name or array of shape (n,), optional
        Sampling weights. Their scale does not matter.
    groups : column name or array of shape (n,), optional
        Clusters, which may also be a level of the index. Folds,
        resamples and standard errors go by group.
    missing : {"raise", "drop", "indicate"}
        What to do about missing values. "indicate" keeps rows that lack covariates, in new data
        too: it fills in a typical value, and adds a covariate that marks where it did.
    rule_covariates : column names, optional
        The covariates that the rules and the switch may decide from, and so the only ones that
        new data need. All covariates still adjust for confounding.
    event : column name, optional
        How follow-up ended: 0 or False if it was censored, and 1, True or the kind of event if
        not. Censoring may depend on the treatment, covariates and proxies, but not on the
        hidden confounder itself.
    horizon : number, optional
        Needed with ``event``: the time up to which survival is compared. Durations are in days.
    estimand : {"rmst", "survival", "risk"}
        With ``event``: the restricted mean survival time, the chance of passing the horizon, or
        the chance of the event by then.
    cause : label, optional
        Of several kinds of event, the one to study. The others are competing events, and the
        estimand is the time free of this one, the chance of being free of it, or its
        cumulative incidence.
    censored : label or list of labels, optional
        The values of ``event`` that mean censored. Without it they are guessed, with a warning
        if there is any doubt. The summary says how each value was read.
    reference : label, optional
        In place of ``treated``: the arm that the others are set against. Without it a third
        level is an error, since it may be a typing slip.
    doses : numbers or durations, optional
        The doses that a rule may give. The first is the reference.
    person_time : column name, optional
        Each row's time at risk, which must not respond to the treatment. The outcome is then a
        count, and every value is a rate. For time that ends at the event, use ``event``.
    counted : column names, optional
        With ``person_time``: the outcome proxies or controls that are counts over that time,
        and so are divided by it too, or ``[]`` for none. By default they are the counts that
        clearly grow in proportion to the time. The summary says which were divided.
    control_times : dict, optional
        With ``event``: for each outcome proxy or control that is an event during follow-up, the
        column of its times. Where the event was not seen, that is the end of follow-up, or missing.
        Such a control is corrected for censoring, and no rule reads it.
    prevalence : float, optional
        For a sample drawn by a 0/1 outcome, as in a case-control or a test-negative study: the
        cases' share of the population. The rows are weighted to it.
    placebos : column names, optional
        Up to 200 outcomes that the treatment cannot affect, and that have no other role: events,
        counts or numbers. The same correction is applied to each, to see whether bias is left.
        ``control_times`` may name them too.
    """
    entries = re.split(r"\n(?=\w+ : )", inspect.getdoc(documented) or "")[1:]
    by_name = {entry.split()[0]: entry for entry in entries}
    own = [by_name[name] for name in inspect.signature(constructor).parameters if name in by_name]
    heading = "Check the table and encode it.\n\nParameters\n----------"
    constructor.__doc__ = "\n".join([heading, *own])
    return constructor


def check_others(model: object, others: Mapping[str, Any]) -> None:
    """Refuse, by name, any argument that is not the model's own.

    One set of roles may be given to every model. So ``maximize`` is let through where no rule
    is learned, and so is another model's argument if it is None.
    """
    title = type(model).__name__
    for name, given in others.items():
        if name == "maximize":
            continue
        if name not in _ADVICE:
            hint = nearest(name, inspect.signature(type(model)).parameters)
            raise TypeError(f"{title} got an unexpected keyword argument {name!r}.{hint}")
        if given is not None:
            raise TypeError(f"{name} {_ADVICE[name].format(title)}")

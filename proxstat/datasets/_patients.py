"""Invented hospital studies, for the tutorials."""

import numpy as np
import pandas as pd
from scipy.special import expit

from proxstat._checks import check_count, resolve_seed


def simulate_patients(n: int = 3000, seed: int | None = None) -> pd.DataFrame:
    """Invented patients with an infection, whose severity nobody recorded.

    Sicker patients get a drug more often, gain more from it, and do worse with or without it. The
    numbers are not clinical evidence.

    Returns
    -------
    DataFrame
        ``age``, ``egfr`` (kidney function) and ``metformin`` are covariates. ``lactate`` is a
        treatment proxy, which the doctor acts on. It is a poor sign of severity in those who take
        metformin. ``crp`` is an outcome proxy, reported after the decision. ``treatment`` is "drug"
        or "usual care", and ``recovery`` is a score in which larger is better. ``true_effect`` is
        what the drug does to each patient's score, which no real study has.

    Examples
    --------
    >>> import proxstat as ps
    >>> patients = ps.datasets.simulate_patients(2000, seed=0)
    >>> by_arm = patients.groupby("treatment")["recovery"].mean()
    >>> bool(by_arm["drug"] < by_arm["usual care"]), bool(patients["true_effect"].mean() > 0)
    (True, True)
    """
    n, rng = check_count("n", n), np.random.default_rng(resolve_seed(seed))
    age = rng.normal(68, 10, n).clip(18, 100).round()
    egfr = rng.normal(65 - 0.5 * (age - 68), 16).clip(5).round()
    metformin = rng.random(n) < 0.4
    severity = rng.normal(0.02 * (age - 68))
    by_lactate, by_crp = rng.normal(severity, [np.where(metformin, 2.0, 0.4), np.full(n, 0.9)])
    treated = rng.random(n) < expit(0.9 * severity + 0.3 * by_lactate - 0.02 * (age - 68))
    effect = 1 + 0.15 * (egfr - 65) + 4 * severity
    recovery = rng.normal(60 - 10 * severity - 0.2 * (age - 68) + treated * effect, 5)
    columns = {
        "age": age,
        "egfr": egfr,
        "metformin": metformin,
        "lactate": np.exp(0.7 + 0.25 * by_lactate).round(2),
        "crp": np.exp(4.2 + 0.4 * by_crp).round(),
        "treatment": np.where(treated, "drug", "usual care"),
        "recovery": recovery.round(1),
        "true_effect": effect.round(2),
    }
    return pd.DataFrame(columns)


def simulate_doses(n: int = 3000, seed: int | None = None) -> pd.DataFrame:
    """Invented patients who got more of a drug, and more intensive care, the sicker they were.

    Nobody recorded their severity. The numbers are not clinical evidence.

    Returns
    -------
    DataFrame
        ``age`` and ``weight`` are covariates, ``lactate`` is a treatment proxy, and ``crp`` is an
        outcome proxy. ``dose`` changes ``recovery`` by -0.04 (dose - ``best_dose``)^2, though no
        real study has that last column. ``ward`` is "general", "step-down" or "intensive". It
        multiplies the rate of ``readmissions`` over the ``years`` followed: by 0.7 on the step-down
        ward, and in intensive care by 0.5 for those over 70 and by 1.1 for the others.

    Examples
    --------
    >>> import proxstat as ps
    >>> patients = ps.datasets.simulate_doses(seed=0)
    >>> bool(patients["dose"].corr(patients["recovery"]) < 0)
    True
    """
    n, rng = check_count("n", n), np.random.default_rng(resolve_seed(seed))
    age, weight = rng.normal([[68], [78]], [[10], [14]], (2, n)).clip(18).round()
    severity = rng.normal(0.02 * (age - 68))
    by_lactate, by_crp = rng.normal(severity, 0.6, (2, n))
    dose = np.exp(rng.normal(2.7 + 0.15 * severity + 0.03 * by_lactate, 0.28)).round(1)
    best, ward = 19 + 0.25 * (weight - 78), np.digitize(rng.logistic(0.8 * severity), [-0.5, 0.9])
    recovery = rng.normal(65 - 7 * severity - 0.2 * (age - 68) - 0.04 * (dose - best) ** 2, 4)
    years, ratio = rng.uniform(0.5, 4, n), np.choose(ward, [1, 0.7, np.where(age > 70, 0.5, 1.1)])
    columns = {
        "age": age,
        "weight": weight,
        "lactate": np.exp(0.7 + 0.25 * by_lactate).round(2),
        "crp": np.exp(4.2 + 0.4 * by_crp).round(),
        "dose": dose,
        "recovery": recovery.round(1),
        "best_dose": best,
        "ward": np.array(["general", "step-down", "intensive"])[ward],
        "years": years.round(2),
        "readmissions": rng.poisson(years * ratio * np.exp(0.4 * severity)),
    }
    return pd.DataFrame(columns)


def simulate_controls(n: int = 8000, seed: int | None = None) -> pd.DataFrame:
    """Invented older people, of whom the frail were less often vaccinated and more often ill.

    Nobody recorded their frailty. The numbers are not clinical evidence.

    Returns
    -------
    DataFrame
        The ``vaccine``, 0 or 1, cuts the days ``admitted`` to hospital in winter: by 1.5 for those
        with ``asthma``, who are a quarter, and by 0.2 for the others. ``age`` is a covariate too.
        The outcome controls are the days admitted in ``summer``, the count of ``falls``, the
        strength of ``grip``, the ``gait`` speed, and the ``visits`` to a doctor. The last is
        flawed, since a vaccination takes a visit. ``screened``, for cancer, is an exposure control.

    Examples
    --------
    >>> import proxstat as ps
    >>> people = ps.datasets.simulate_controls(seed=0)
    >>> bool(people["vaccine"].corr(people["falls"]) < 0)
    True
    """
    n, rng = check_count("n", n), np.random.default_rng(resolve_seed(seed))
    age, asthma = rng.uniform(65, 95, n).round(), rng.random(n) < 0.25
    frailty = rng.normal(0.03 * (age - 80)).clip(-3, 3)
    vaccine = 1 * (rng.random(n) < expit(0.4 - 0.7 * frailty + 0.5 * asthma))
    admitted = 6 + 1.3 * frailty + 2 * asthma - vaccine * np.where(asthma, 1.5, 0.2)
    columns = {
        "age": age,
        "asthma": asthma,
        "vaccine": vaccine,
        "admitted": rng.poisson(admitted),
        "summer": rng.poisson(3 + frailty),
        "falls": rng.poisson(1.5 + 0.5 * frailty),
        "grip": rng.normal(27 - 4 * frailty, 4).round(1),
        "gait": rng.normal(1 - 0.12 * frailty, 0.13).round(2),
        "visits": rng.poisson(5 + 1.5 * frailty) + vaccine,
        "screened": 1 * (rng.random(n) < expit(-frailty)),
    }
    return pd.DataFrame(columns)

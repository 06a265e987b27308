"""Turn a count into a rate, and check that its events do not end the person-time."""

from dataclasses import replace

import numpy as np
from scipy.linalg import pinvh

from proxstat._caveats import Caveat
from proxstat._data.encoding import two_valued_gap
from proxstat._data.outcome.person_time import PersonTime, is_whole
from proxstat._data.prepare import Prepared
from proxstat._matrix.algebra import beside
from proxstat._matrix.columns import is_two_valued
from proxstat._sample import Sample
from proxstat._typing import Array
from proxstat.exceptions import PersonTimeWarning

# These are log likelihood ratios. True counts exceed r with a probability of at most exp(-r).
_DOUBTFUL, _CERTAIN = 7, 14
# Time that ends at the event gives about half a unit for each event. A hidden confounder that both
# shortens follow-up and raises the rate gives far less.
_CERTAIN_PER_EVENT = 0.25
_POWERS = np.geomspace(0.05, 200, 40)  # of the time, by which the rate may fall


def _evidence_of_early_ends(sample: Sample, time: Array) -> tuple[float, float]:
    """The log likelihood ratio, for each event, that the events lie in rows of too little time.

    The events of a count fall on the rows in proportion to their time. The alternative is that the
    rate falls as a power of the time, net of the treatment, the covariates and the proxies, which
    must not hold the time itself. The effective number of independent events is returned too.
    """
    known = np.column_stack([sample.z, sample.w, sample.arms.linear(sample.arm).T])
    net = sample.net_of_covariates(np.column_stack([np.log(time), known]))
    gram = (net.T * sample.weights) @ net
    logs = net[:, 0] - net[:, 1:] @ pinvh(gram[1:, 1:]) @ gram[1:, 0]
    logs -= logs.min()
    events = sample.y * sample.weights / (sample.y @ sample.weights)
    ratios = [-p * events @ logs - np.log(sample.mean(np.exp(-p * logs))) for p in _POWERS]
    return max(ratios), 1 / np.sum(np.bincount(sample.units, events) ** 2)


def _early_ends(name: str, per: PersonTime, sample: Sample, time: Array) -> list[Caveat]:
    per_event, n_events = _evidence_of_early_ends(sample, time)
    if per_event * n_events < _DOUBTFUL:
        return []
    own = per.column.name
    message = (
        f"The person-time {own!r} seems to end at the event {name!r}: no row has two events, and "
        "the rows with one have less time than a count's would. Such time responds to the "
        "treatment, so rates over it are biased. Analyse it as a censored time: make "
        f"{own!r} the outcome, with event={name!r} and horizon= in place of person_time=. In a "
        f"formula, write Surv({own}, {name}) and no offset."
    )
    if per_event * n_events > _CERTAIN and per_event > _CERTAIN_PER_EVENT:
        raise ValueError(message)
    return [Caveat.of(PersonTimeWarning, message)]


def _doubts(name: str, values: Array, per: PersonTime, sample: Sample, time: Array) -> list[Caveat]:
    """Return any caveats about whether the outcome is a count.

    The sample's outcome must already be a rate, and its covariates must not yet include the time.
    """
    if not is_whole(values):
        message = (
            f"The outcome {name!r} was divided by the person-time {per.column.name!r}, but it does "
            "not hold whole numbers, as a count does. If it is already a rate, the estimates are "
            "wrong: give the count of events instead. An amount that adds up over the time, such "
            "as a cost, is rightly divided."
        )
        return [Caveat.of(PersonTimeWarning, message)]
    if values.min() == 0 and is_two_valued(values) and np.ptp(time):
        return _early_ends(name, per, sample, time)
    return []


def with_person_time(data: Prepared) -> Prepared:
    """Return the data with the rate as their outcome, and the log of the time as a covariate."""
    counts, name, blocks = data.sample.y, data.encoding.outcome, dict(data.encoding.blocks)
    if negative := int((counts < 0).sum()):
        raise ValueError(
            f"With person_time, the outcome is a count, but {name!r} is negative in {negative:,} "
            "of the rows."
        )
    per = blocks["w"].per
    assert per
    time, x = per.read(data.table), data.sample.x
    sample = replace(data.sample, y=counts / time)
    caveats = data.caveats + _doubts(name, counts, per, sample, time)
    if np.ptp(time) > 1e-9 * time.max():
        log_name = f"log({per.column.name})"
        blocks["x"], logs = blocks["x"].with_column(log_name, np.log(time), sample.weights)
        x = beside(x, logs)
    encoding = replace(data.encoding, blocks=blocks, outcome_gap=two_valued_gap(sample.y))
    sample = replace(sample, x=x, standardisation=encoding.standardisation)
    weighting = [*data.weighting, (per.column.name, time)]
    return replace(data, sample=sample, encoding=encoding, caveats=caveats, weighting=weighting)

"""The default estimator's constants. ``python -m benchmarks.safeguards`` tries it without each."""

from dataclasses import dataclass, field
from math import inf
from typing import Any


def _safeguard(value: float, without: float, fails_in: str) -> Any:
    """Declare a constant, the value that turns it off, and the design that then does worse."""
    return field(default=value, metadata={"without": without, "fails_in": fails_in})


@dataclass(frozen=True)
class Tuning:
    """The constants of the default fit.

    A *stringency* multiplies the t^2 that a term needs in order to escape shrinkage. No formula
    gives the stringencies, the levels or the switch's margin. They were chosen for regret on the
    numbered scenarios, which a design's number refers to.

    Five safeguards have no constant. Each is named here with the design that fails without it:

    - a proxy keeps its own units if they fit better than its normal score ("skewed");
    - several outcome proxies are shrunk in h, as their predictions are collinear ("many");
    - the controls in h are made orthogonal to the predicted curves of W ("curved");
    - each curve of W is shrunk on its own (an effect that is the square of the confounder);
    - the effect is offered the combination of proxies that the outcome's level shows ("7").
    """

    # Weak proxies.
    # The ridge on a proxy in the balance equations, as a first-stage F. A direction at the usual
    # limit of weakness is halved, and a strong one is left almost whole.
    weak_direction: float = _safeguard(10.0, 0, "many")
    # The most that inverting those equations may magnify the ridge's own inverse. A few rows can
    # cancel the ridge, in about one sample in a hundred, and then the direction is faded out.
    most_gain: float = _safeguard(2.0, 1e6, "faint")
    # The prior precision of a proxy's log odds ratio in q. A weak proxy needs a steep slope, which
    # exponentiates its noise, so more is left to the linear correction.
    slope_precision: float = _safeguard(10.0, 0.1, "rare")
    # This share of a proxy's variance is added to the noise in the first stage's tests. A false
    # term there is a false instrument, which gives a weak fit a narrow interval.
    instrument_floor: float = _safeguard(0.5, 0, "faint")
    # The concentration parameter that a curve of W needs to be modelled: an F of 10 on each of
    # three curves. A weaker instrument adds noise and no information.
    least_concentration: float = _safeguard(30.0, 0, "7")

    # Long tails and rare levels.
    # A value is winsorised if it is this many times as far from the median as the rest of its
    # column. A log-normal column has such a gap once in about 500 samples, and a normal one never.
    outlier_gap: float = _safeguard(5.0, 1e9, "typo")
    # A proxy that correlates less with its normal score may be replaced by it. Normal columns of
    # 200 rows pass 19 times in 20.
    near_normal: float = _safeguard(0.993, -1, "labs")
    # Basis functions level off this many standard deviations out, which bounds a row's leverage.
    reach: float = _safeguard(4.0, 400, "tails")
    # The odds in q are truncated at n to this power, times the larger arm's odds.
    odds_cap: float = _safeguard(1 / 3, 4, "overlap")
    # The ridge on a balanced term, in rows at its extreme, so that no one row can settle it.
    extreme_ridge: float = _safeguard(0.5, 1e-3, "zivich")
    # A robust variance counts as at least this share of the classical one. A row that has a level
    # to itself is fitted exactly, so a product with that level would otherwise pass any test.
    least_robust: float = _safeguard(0.5, 1e-9, "sparse")

    # Which terms enter, and how hard they are shrunk.
    # The Bonferroni level of each kind of term, and of the roughest basis functions.
    level: float = _safeguard(0.03, 1, "weak")
    rough_level: float = _safeguard(0.002, 0.03, "panel")
    # Rounds of those tests. The second sees what the first one's strong terms had hidden.
    rounds: int = _safeguard(2, 1, "7")
    # The basis functions of this many of the most active covariates are tested in pairs.
    surface_pool: int = _safeguard(4, 0, "surface")
    # A term that was picked for looking large has the winner's curse.
    selected_stringency: float = _safeguard(1.75, 1, "8")
    # A proxy has at least three curves, and each is a chance to fit noise.
    curve_stringency: float = _safeguard(3.0, 1, "8")
    # Treatment reaches W only through the confounder, so the two seldom interact in the first
    # stage, and a false interaction passes straight into the effects.
    arm_stringency: float = _safeguard(8.0, 1, "modifier")
    # A false product of the arm and a sign of the confounder adds noise to every decision.
    modifier_stringency: float = _safeguard(2.0, 1, "icu")
    # Among up to this many slopes none can be told for an outlier, so they share one variance.
    few_covariates: int = _safeguard(5, 0, "8")
    # This share of a smooth response's variance counts as noise, or every wrinkle would enter,
    # which costs far more time than regret.
    fitted_floor: float = _safeguard(0.2, 0, "panel")
    # With fewer rows for each covariate, the covariates are shrunk or selected.
    rows_per_covariate: float = _safeguard(20.0, 1e-3, "crowded")
    # The ridge on each of p balanced terms, in units of p^2 / n.
    crowding_ridge: float = _safeguard(1.0, 0, "crowded")
    # Curves of W are costly to balance. Each gets h's own ridge, up to n to this power, so that
    # what h fits is balanced and its error reaches the standard error.
    curve_ridge: float = _safeguard(2 / 3, -inf, "overlap")

    # How often both stages are fitted again, since one box can hide another, and the searches for a
    # box in each coefficient.
    box_rounds: int = _safeguard(3, 0, "steps")
    box_searches: int = _safeguard(2, 1, "triage")

    # The held-out t statistic that an index needs: for its gain if it is a covariate, and for its
    # relation to the outcome if it is a multiplier. A rule would otherwise name weights of noise.
    index_evidence: float = 2.0

    # The rule in Z is followed unless another way gains this many standard errors of a mean of h's
    # residuals. Without it, zw switches on noise, and is no longer one rule that can be read.
    switch_margin: float = _safeguard(0.14, 0, "risk")

    # A dose, whose designs are in ``benchmarks.treatments``.
    # Its splines are straight in this share of the rows at each end, which bounds the leverage of
    # an extreme dose.
    dose_tail: float = 0.005
    # Curves of W that explain this multiple of the noise stop where the rows do, or "demand" fails.
    curved_share: float = 1.0

    # These limit the work that is done, and are not safeguards.
    most_outlying: float = 0.01  # a larger share of the rows is a part of the distribution
    shaping_rows: int = 20_000  # the rows used to place and orthogonalise the basis functions
    # Past this many rows, tests gain power only as n^(1/4). Otherwise ever more terms, too small to
    # change a decision, would be let in, and the cost would outgrow the rows.
    ample_rows: float = 100_000
    # The second stage's first terms hide no others unless they explain this share of its noise.
    hiding_share: float = 0.05
    product_pool: int = 48  # the products of this many of the most active covariates are tested
    most_crossed: int = 5  # with more proxies than this, their products are left out
    box_evidence: float = 3.0  # the t that starts a search, and that keeps its box on held-out rows
    box_conditions: int = 4
    box_pool: int = 8  # the covariates that one search may cut
    box_least_rows: int = 20  # the fewest rows inside a box, and outside it
    searched_rows: int = 50_000  # the most rows that are searched for a box or an index
    most_splines: int = 9  # a dose's basis functions: each row's cost grows as their count squared
    most_classes: int = 12  # the most classes of W in a joint rule's score
    rows_per_estimate: int = 100  # an estimate keeps this many weights, to show what an event adds
    seed_share: float = 0.25  # the most that the seed may move an estimate, in standard errors


TUNING = Tuning()

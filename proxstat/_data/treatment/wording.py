"""How summaries speak of each kind of treatment. The fields in braces are filled in there."""

from typing import NamedTuple


class Wording(NamedTuple):
    effect: str  # the name of what is estimated
    meaning: str  # of the rows of an effect's table
    subject: str  # of a sentence on one effect
    gain: str  # the heading of a regime's value less the reference's
    columns: str  # the meaning of that heading
    fixed_regimes: str
    baseline: str
    lacking: str  # what is so of people in a region without overlap
    adjustment: str = "doubly robust"


SEVERAL = Wording(
    effect="Average effect",
    meaning="treat_all: the {value} if everybody got that arm. ate: that, less the same for "
    "{reference}. Each interval is for one arm alone.",
    subject="against {reference}, {arm}",
    gain="vs ref",
    columns="vs ref: that value less treat_all[{reference}]. treated: the share given another arm.",
    fixed_regimes="treat_all gives everybody one arm.",
    baseline="giving everybody {reference}",
    lacking="never got",
)
TWO = Wording(
    effect="Average effect",
    meaning="ate: {among}the {value} if everybody were treated (treat_all), less that if nobody "
    "were (treat_none).",
    subject="{among}treatment",
    gain="vs none",
    columns="vs none: that value less the value of treating nobody.",
    fixed_regimes="treat_all and treat_none treat everybody and nobody.",
    baseline="treating nobody",
    lacking="got only",
)
DOSE = SEVERAL._replace(effect="Mean slope", adjustment="partially linear")

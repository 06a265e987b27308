"""How summaries speak of each kind of treatment. The fields in braces are filled in there."""

from typing import NamedTuple


class Wording(NamedTuple):
    effect: str  # the name of what is estimated
    meaning: str  # of the rows of an effect's table
    subject: str  # of a sentence on one effect
    share: str  # the heading of the share that a regime does not give the reference
    gain: str  # the heading of a regime's value less the reference's
    columns: str  # the meaning of that heading
    fixed_regimes: str
    lacking: str  # what is so of people in a region without overlap
    adjustment: str = "doubly robust"


SEVERAL = Wording(
    effect="Average effect",
    meaning="treat_all: the {value} if everybody got that arm. ate: that, less the same for "
    "{reference}. Each interval is for one arm alone.",
    subject="against {reference}, {arm}",
    share="not {reference}",
    gain="vs ref",
    columns="vs ref: that value less that of giving everybody {reference}. The first column is the "
    "share given any other arm.",
    fixed_regimes="treat_all gives everybody one arm.",
    lacking="never got",
)
TWO = Wording(
    effect="Average effect",
    meaning="ate: {among}the {value} if everybody were given {arm} (treat_all), less that if "
    "everybody were given {reference} (treat_none).",
    subject="{among}giving {arm} in place of {reference}",
    share="given {arm}",
    gain="vs none",
    columns="vs none: that value less that of giving everybody {reference}.",
    fixed_regimes="treat_all gives everybody {arm}, and treat_none gives everybody {reference}.",
    lacking="got only",
)
DOSE = SEVERAL._replace(effect="Mean slope", adjustment="partially linear")

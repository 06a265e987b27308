"""Names of time zones, from which pandas can make them again."""

import datetime
import re
from typing import Any

import pandas as pd


def zone_name(zone: Any) -> str | None:
    """Return the name, if any, of a zone or of its printed form, which format 2 saved."""
    name = str(zone)
    offset = zone.utcoffset(None) if isinstance(zone, datetime.tzinfo) else None
    if found := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", name):
        name, offset = f"dateutil/{found[1]}", None
    elif found := re.fullmatch(r"tzoffset\(.*, (-?\d+)\)|pytz.FixedOffset\((-?\d+)\)", name):
        offset = datetime.timedelta(seconds=int(found[1] or 0), minutes=int(found[2] or 0))
    if offset is not None and not hasattr(zone, "key"):
        name = str(datetime.timezone(offset))
    try:
        return name if pd.Timestamp(0, tz=name).tz else None
    except (LookupError, ValueError):
        return None

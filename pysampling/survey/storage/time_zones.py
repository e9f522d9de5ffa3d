"""Time zones as text and back, whichever library made them."""

from __future__ import annotations

import datetime
import re
from typing import Any

from ..._lazy import pd
from ...errors import InputWarning, warn

_ZONE_FILE = re.compile(r"tz(?:file|win)\(['\"](?:.*zoneinfo[/\\]+)?(.*)['\"]\)")
_OFFSET = re.compile(r"tzoffset\((?:None|['\"](.*)['\"]), (-?[\d.]+)\)")


def as_text(zone: datetime.tzinfo) -> str:
    """A name that pandas knows, or one in the notation of dateutil."""
    if isinstance(zone, datetime.timezone) and zone is not datetime.timezone.utc:
        # Its name, such as CET, may also be that of a zone with summer time.
        return f"tzoffset({zone.tzname(None)!r}, {zone.utcoffset(None).total_seconds()})"
    if (minutes := getattr(zone, "_minutes", None)) is not None:  # pytz.FixedOffset
        return f"tzoffset(None, {60 * minutes})"
    return str(zone)


def _candidates(text: str) -> list[Any]:
    if offset := _OFFSET.fullmatch(text):
        names = [] if offset[1] is None else [offset[1]]
        return [datetime.timezone(datetime.timedelta(seconds=float(offset[2])), *names)]
    if file := _ZONE_FILE.fullmatch(text):
        return [f"dateutil/{file[1]}", file[1]] if file[1] != "/etc/localtime" else ["tzlocal()"]
    if minutes := re.fullmatch(r"pytz\.FixedOffset\((-?\d+)\)", text):
        return [datetime.timezone(datetime.timedelta(minutes=int(minutes[1])))]
    return ["UTC" if text == "tzutc()" else text]


def in_zone(instants: pd.Series, text: str) -> pd.Series:
    """``instants`` of UTC in the zone that ``text`` names. No zone is worth losing them for."""
    in_utc = instants.dt.tz_localize("UTC")
    for zone in _candidates(text):
        try:
            converted = in_utc.dt.tz_convert(zone)
        except (KeyError, ValueError, TypeError, OSError):
            continue
        if converted.dt.tz is not None:
            return converted
    warn(
        f"the time zone {text!r} is not known here, so its times are given in UTC: they are the "
        "same instants",
        InputWarning,
    )
    return in_utc

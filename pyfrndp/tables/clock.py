"""Times of day."""

import datetime
import re

from pyfrndp.tables.numerals import FULL_WIDTH

SECONDS_PER_DAY = 86_400
_TIME = re.compile(
    r"([01]?\d|2[0-3])(?::([0-5]\d)(?::([0-5]\d)(?:\.0+)?)?)?\s*(?:([ap])\.?\s?m\.?)?",
    re.IGNORECASE,
)


def parse_time(value: object) -> int:
    """Seconds since midnight of `8:30`, `08:30:00`, `8:30 AM`, `8 am` or a `datetime.time`."""
    text = value.isoformat() if isinstance(value, datetime.time) else str(value).strip()
    text = text.translate(FULL_WIDTH)
    match = _TIME.fullmatch(text)
    if not match or not (0 < int(match[1]) <= 12 if match[4] else match[2]):
        raise ValueError(f"{text!r} is not a time of day; write it as 08:30")
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[:3])
    if match[4]:
        hours = hours % 12 + 12 * (match[4].lower() == "p")
    return 3600 * hours + 60 * minutes + seconds


def format_time(seconds: float) -> str:
    """`HH:MM`, with seconds only where there are any."""
    minutes, rest = divmod(round(seconds) % SECONDS_PER_DAY, 60)
    text = f"{minutes // 60:02}:{minutes % 60:02}"
    return f"{text}:{rest:02}" if rest else text

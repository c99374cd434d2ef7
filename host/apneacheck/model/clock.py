"""Times are floats: seconds on the sleeper's wall clock since 1970, with no time zone."""

from datetime import date, datetime, timedelta

_EPOCH = datetime(1970, 1, 1)


def to_seconds(moment: datetime) -> float:
    """Turn a time on the sleeper's wall clock into the number that stands for it everywhere here.

    Args:
        moment: The time. Its zone, if any, is dropped and not converted.

    Returns:
        Seconds since 1970 on that clock, which is no Unix time.

    Example:
        >>> from datetime import datetime
        >>> to_seconds(datetime(1970, 1, 1, 1))
        3600.0
    """
    return (moment.replace(tzinfo=None) - _EPOCH).total_seconds()


def to_datetime(seconds: float) -> datetime:
    """Turn a time into a date and a time of day.

    Args:
        seconds: A time, as `to_seconds` gives it.

    Returns:
        What the sleeper's wall clock showed, without a zone.

    Example:
        >>> print(to_datetime(3600))
        1970-01-01 01:00:00
    """
    return _EPOCH + timedelta(seconds=seconds)


def night_of(seconds: float, day_start_hour: float = 12) -> date:
    """Find the night to which a time belongs.

    Args:
        seconds: A time, as `to_seconds` gives it.
        day_start_hour: The hour at which one night ends and the next begins.

    Returns:
        The date on which that night began.

    Example:
        >>> from datetime import datetime
        >>> print(night_of(to_seconds(datetime(2025, 1, 7, 3))))
        2025-01-06
    """
    return to_datetime(seconds - day_start_hour * 3600).date()

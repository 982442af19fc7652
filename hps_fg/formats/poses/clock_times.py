"""Dates and times of day in a table, as seconds."""

import re
from datetime import date

_ISO_DATE = r"([0-9]{4})[-/]([0-9]{2})[-/]([0-9]{2})"
_OTHER_DATE = r"[0-9]{1,2}(?:[./-][0-9]{1,2}[./-]|[ -][A-Za-z]{3,9}[ -])[0-9]{2,4}"
_DAY = 86_400
_EPOCH = date(1970, 1, 1)


def with_times_as_seconds(text: str, source: str) -> tuple[str, tuple[str, ...]]:
    """The text with Unix times in place of its ISO date-times, where most of its rows have one, and a note.

    Other dates are ambiguous, and are not needed: their times count from the first row's midnight.
    """
    sample = [line for line in text[-5000:].split("\n") if line.strip()]
    mark = "[.,]" if all(re.search(r"[;\t|]|, |[0-9] +-?[0-9]+,[0-9]+ ", line) for line in sample[-1:]) else r"\."
    pattern = re.compile(
        rf"(?<![0-9:.])(?:(?:{_ISO_DATE}|{_OTHER_DATE})[T _]+)?([0-9]{{1,2}}):([0-5][0-9]):([0-6][0-9])"
        rf"(?:{mark}([0-9]+))?(?: ?([AP])M)?(?:Z| UTC|([-+])([0-9]{{2}}):?([0-9]{{2}})?)?(?![0-9:])"
    )
    if 2 * sum(pattern.search(line) is not None for line in sample) <= len(sample):
        return text, ()
    latest = 0

    def seconds(match: re.Match[str]) -> str:
        nonlocal latest
        year, month, day, hour, minute, second, fraction, half, sign, zone_hours, zone_minutes = match.groups()
        hours = int(hour) % 12 + 12 * (half == "P") if half else int(hour)
        whole = 3600 * hours + 60 * int(minute) + int(second)
        if sign:
            whole -= int(f"{sign}1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
        if year:
            try:
                whole += _DAY * (date(int(year), int(month), int(day)) - _EPOCH).days
            except ValueError:
                return match[0]
        else:
            latest = whole = whole + _DAY * round(max(latest - whole, 0) / _DAY)  # past midnight
        return f"{whole + float(f'0.{fraction or 0}'):.6f}"

    lines = (line if line.lstrip().startswith("#") else pattern.sub(seconds, line) for line in text.split("\n"))
    return "\n".join(lines), (f"Took the clock times in {source} as seconds; those without a time zone as UTC.",)

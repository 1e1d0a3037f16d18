"""Units of length, as UDUNITS spells them."""

import re

_METRES = {
    "mm|millimet(er|re)s?": 0.001,
    "cm|centimet(er|re)s?": 0.01,
    "m|met(er|re)s?": 1.0,
    "km|kilom.*": 1000.0,
    "(international_)?(ft|foot|feet)": 0.3048,
    "us_(survey_)?(ft|foot|feet)|foot_us|ftus": 1200 / 3937,
    "yd|yards?": 0.9144,
    "mi|(international_|statute_)?miles?": 1609.344,
    "nmiles?|nautical_miles?": 1852.0,
}


def metres_in(units: object) -> float | None:
    """Those in a unit such as "km" or "100 km". None if that is no known length."""
    text = re.sub(r"^10(\^|\*\*)", "1e", str(units).lower().strip())
    unit = re.fullmatch(r"([\d.]+(?:e[-+]?\d+)?)?[ *]*(\D+)", text)
    if not unit:
        return None
    for pattern, metres in _METRES.items():
        if re.fullmatch(pattern, re.sub("[ -]", "_", unit[2])):
            return float(unit[1] or 1) * metres
    return None

"""How the checks write their numbers."""

import math


def age(value: float) -> str:
    """Three significant digits, without an exponent for everyday sizes."""
    if not math.isfinite(value):
        return "never"
    return f"{float(f'{value:.3g}'):,.0f}" if 1000 <= value < 1e9 else f"{value:.3g}"


def ages(low: float, high: float) -> str:
    """An age that lies between two others."""
    if math.isinf(high):
        return f"over {age(low)}" if low else "unknown"
    return age(high) if age(low) == age(high) else f"{age(low)} to {age(high)}"


def percent(share: float) -> str:
    """A probability, without more digits than a simulation or a few records can give."""
    if share < 0.001:
        return "under 0.1%" if share > 0 else "0%"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{100 * share:.0f}%"


def count(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def amount(expected: float) -> str:
    """An expected count."""
    if expected < 0.01:
        return "under 0.01"
    return f"{expected:,.0f}" if expected >= 10 else f"{expected:.2g}"

"""Writes the tutorial's two tables. They are simulated: no such pumps exist.

Run as `python docs/examples/make_examples.py`.
"""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

NEW, SHAPE, SCALE = 12.0, 0.05, 0.16
"""A wall starts at 12 mm and loses Gamma(0.05 per day, 0.16 mm)."""

TODAY = """\
Simulated readings for the maintgym tutorial

Station,Wall (mm)
North,11.2
East,9.4
South,8.5
West,7.9
"""


def history() -> str:
    """Twelve casings, read about every 60 days and replaced when found below 8.6 mm."""
    random = np.random.default_rng(1)
    lines = ["Simulated inspection records for the maintgym tutorial", "", "Pump,Date,Wall thickness (mm)"]
    for pump in range(1, 13):
        day = date(2022, 1, 3) + timedelta(days=int(random.integers(60)))
        wall = NEW
        for visit in range(14):
            missed = visit > 0 and random.random() < 0.04
            lines.append(f"P{pump},{day},{'' if missed else f'{wall:.2f}'}")
            if wall < 8.6 and not missed:
                wall = NEW
            days = int(random.integers(50, 71))
            day = day + timedelta(days=days)
            wall = wall - random.gamma(SHAPE * days, SCALE)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("simulated_walls.csv").write_text(history())
    Path(__file__).with_name("simulated_today.csv").write_text(TODAY)

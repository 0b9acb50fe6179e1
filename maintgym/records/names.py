"""The words by which people name their columns."""

import re
from collections.abc import Sequence

from maintgym.records import cells


def vocabulary(words: str) -> frozenset[str]:
    """A set of words."""
    return frozenset(words.split())


DATE_WORDS = vocabulary("date datum fecha timestamp datetime")
WORDS = {
    role: vocabulary(words)
    for role, words in {
        "unit": "unit id specimen serial asset component item machine equipment device part sample tag name "
        "installation site system pump bearing liner battery cell engine pipe bridge einheit bauteil anlage unité "
        "unidad",
        "time": f"{' '.join(DATE_WORDS)} time times timepoints t age hour hours hrs day days week weeks month months "
        "quarter year years cycle cycles megacycles kilocycles km miles mileage zeit stunden betriebsstunden jahr "
        "monat woche temps heures année mois tiempo horas año mes yyyymm yyyyww yyyyq yyyymmdd yearmonth hhmm hhmmss",
        "reading": "wear reading readings measurement measurements value degradation increase crack thickness "
        "depth length inches mm loss corrosion level condition capacity vb x y verschleiss messwert usure desgaste",
        "shocks": "shock shocks impacts",
        "replaced": "replaced replacement renewed renewal reset event action",
    }.items()
}
COUNTER_WORDS = vocabulary("minute minutes min second seconds sec cut cuts pass passes run revolutions strokes shots")
"""These name the time only where no other column does: a "cut" or a "run" may be something else."""
POSITION_WORDS = frozenset(
    ["position", "pos", "location", "point", "spot", "side", "clock", "orientation", "cml", "tml", "messstelle"]
)
CONDITION_WORDS = vocabulary("temperature temp load stress humidity pressure speed rpm voltage ambient")
FAILED_WORDS = ("failed", "broken", "down")
"""What may stand in place of a reading of a unit that has failed."""


def plain_name(name: str) -> str:
    """A column's name as lower-case words, without a unit in brackets."""
    name = re.sub(r"(?<=\S)\s*[(\[].*?[)\]]", "", cells.text(name))
    return " ".join(
        re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z][a-zD])|(?<=[a-z]{3})(?=[A-Z]$)", " ", name).casefold())
    )


def words_of(name: str) -> set[str]:
    """The words of a column's name."""
    return set(plain_name(name).split())


def quoted(names: Sequence[str], most: int = 12) -> str:
    """Some names, for a message."""
    return ", ".join(f"'{name}'" for name in names[:most]) + (
        f" and {len(names) - most:,} more" if len(names) > most else ""
    )


def as_argument(name: str) -> str:
    """A name as it is typed after a flag."""
    return name if re.fullmatch(r"[\w.,=-]+", name) else f'"{name}"'

"""The scale of condition ratings: numbers, letters or words, and their order."""

import re
import string
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from maintgym.errors import InputError, suggest
from maintgym.model.numerics import Floats
from maintgym.model.ratings import rating_key, rating_text
from maintgym.records import cells
from maintgym.records.names import FAILED_WORDS, as_argument, quoted, words_of
from maintgym.records.statuses import blanked
from maintgym.records.table import Table

MOST_RATINGS = 25

Label = float | str

SURE_NAMES = frozenset(["rating", "ratings", "condition", "cond", "nbi", "zustand", "zustandsnote", "zustandsklasse"])
_NAMES = SURE_NAMES | {"grade", "state", "stage", "class", "score", "cs", "deck", "superstructure", "substructure"}
_WORDS = (
    *("new", "excellent", "very good", "good", "satisfactory", "fair", "poor", "very poor"),
    *("serious", "severe", "critical", "imminent failure", "failed"),
)
_ROMAN = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x"]
_NUMBERED = re.compile(r"[^\d]*?(\d+)[^\d]*")
NOT_RATED = "n"


@dataclass(frozen=True)
class Scale:
    """Ratings in their order. `directed` says that the first is known to be the best."""

    labels: tuple[Label, ...]
    directed: bool

    def place(self, rating: Label) -> int | None:
        """Where a rating stands, in any spelling."""
        keys = [rating_key(label) for label in self.labels]
        key = rating_key(rating)
        if key not in keys and isinstance(key, str) and (parts := _NUMBERED.fullmatch(key)):
            key = float(parts[1])  # 7 - Good, or CS 3.
        return keys.index(key) if key in keys else None

    def first_past(self, limit: Label | None) -> int | None:
        """The place of the first rating beyond a number that lies between two."""
        numbers = [label for label in self.labels if isinstance(label, float)]
        if limit is None or isinstance(limit, str) or len(numbers) < len(self.labels):
            return None
        pairs = enumerate(pairwise(numbers), start=1)
        return next((place for place, pair in pairs if min(pair) < limit < max(pair)), None)

    def __str__(self) -> str:
        return ", ".join(map(rating_text, self.labels))


def given_scale(ratings: str | Sequence[Label]) -> Scale:
    """The scale of `--ratings`: a list from the best to the worst, or a range such as 9..0."""
    if isinstance(ratings, str) and (ends := re.fullmatch(r"\s*(\d{1,3})\s*(?:\.\.|-|to)\s*(\d{1,3})\s*", ratings)):
        first, last = int(ends[1]), int(ends[2])
        ratings = range(first, last + 1) if first < last else range(first, last - 1, -1)
    texts = [cells.text(rating) for rating in (ratings.split(",") if isinstance(ratings, str) else ratings)]
    keys = [rating_key(text) for text in texts]
    if not 2 <= len(keys) <= MOST_RATINGS or len(set(keys)) < len(keys) or not all(texts):
        raise InputError(f"--ratings should list 2 to {MOST_RATINGS} different ratings, as in good,fair,poor or 9..0")
    numeric = all(isinstance(key, float) for key in keys)
    return Scale(tuple(keys if numeric else texts), directed=True)


def names_ratings(name: str) -> bool:
    """Whether a column's name suggests condition ratings."""
    return bool(words_of(name) & _NAMES)


def written_labels(table: Table, column: int) -> list[str]:
    """The values of a column, without its gaps. It is empty if they are too many to be ratings."""
    if len(set(table.columns[column][:2000].tolist())) > 4 * MOST_RATINGS:
        return []
    return [label for label in table.labels(column)[1] if not cells.is_missing(label)]


def are_plain(labels: Sequence[str]) -> bool:
    """Whether ratings are plain numbers, but for the marks of a unit that has failed or was not rated."""
    return all(
        label.casefold() in (NOT_RATED, *FAILED_WORDS) or not re.search("[^\\W\\deE]", label) for label in labels
    )


def scale_of_words(labels: Sequence[str]) -> Scale | None:
    """The order of ratings that are not plain numbers, if it is a customary one."""
    written = {rating_key(label): label for label in labels}
    if len(written) < 2:
        return None
    if written.keys() <= set(_WORDS):
        return Scale(tuple(written[word] for word in _WORDS if word in written), directed=True)
    for alphabet in _ROMAN, list(string.ascii_lowercase[:10]):
        if written.keys() <= set(alphabet):
            places = [alphabet.index(str(key)) for key in written]
            return Scale(tuple(one.upper() for one in alphabet[min(places) : max(places) + 1]), directed=False)
    numbered = [_NUMBERED.fullmatch(label) for label in labels]
    return scale_of_numbers(np.array([float(parts[1]) for parts in numbered if parts])) if all(numbered) else None


def scale_of_numbers(values: Floats) -> Scale | None:
    """The numbers that occur, with the whole numbers between them. None if they are too many."""
    seen = np.unique(values[~np.isnan(values)])
    if len(seen) > 1 and not (seen % 1).any() and np.ptp(seen) < MOST_RATINGS:
        seen = np.arange(seen[0], seen[-1] + 1, np.gcd.reduce(np.diff(seen).astype(int)))
    return Scale(tuple(seen.tolist()), directed=False) if len(seen) <= MOST_RATINGS else None


def as_numbers(table: Table, chosen: list[int], scale: Scale | None) -> tuple[Table, Scale | None]:
    """The table with each rating in these columns replaced by its place on the scale, and that scale.

    Plain numbers stay as they are, and then the scale is None.
    """
    if all(table.kind(column) != "text" and are_plain(written_labels(table, column)) for column in chosen):
        for column in chosen:
            table, _ = blanked(table, column, [NOT_RATED])
        return table, None
    labels = list(dict.fromkeys(label for column in chosen for label in table.labels(column)[1]))
    labels = [label for label in labels if not cells.is_missing(label)]
    scale = scale or scale_of_words(labels)
    if scale is None:
        raise table.error(
            f"the order of the ratings {quoted(labels)} is not known: list them from the best to the worst, as in "
            f"--ratings {as_argument(','.join(labels[:6]))}"
        )
    columns = list(table.columns)
    for column in chosen:
        codes, own = table.labels(column)
        places = [scale.place(label) for label in own]
        for code, label in enumerate(own):
            if places[code] is None and not cells.is_missing(label):
                known = [rating_text(one) for one in scale.labels]
                where = table.place(int((codes == code).argmax()), column)
                raise table.error(f"{where}: '{label[:40]}' is not among --ratings; {suggest(label, known)}")
        columns[column] = np.array([*places, None], dtype=float)[codes]
    return replace(table, columns=columns), scale

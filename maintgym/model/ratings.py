"""The names that inspectors give to the stages of a component, such as 9 down to 0, or good, fair and poor."""

from collections.abc import Sequence

from maintgym.errors import InputError
from maintgym.model.base import Name, Real

Rating = Real | Name
Ratings = tuple[Rating | tuple[Rating, ...], ...]
"""One entry per stage, from new to failed. A list stands for several ratings that share a stage."""


def rating_key(rating: float | str) -> float | str:
    """What two spellings of one rating have in common: its number, or its words in lower case."""
    try:
        return float(rating)
    except ValueError:
        return " ".join(str(rating).casefold().replace("_", " ").rstrip(". ").split())


def rating_text(rating: float | str) -> str:
    """A rating as people write it."""
    return rating if isinstance(rating, str) else f"{rating:g}"


def by_stage(ratings: Ratings) -> list[Sequence[float | str]]:
    """The ratings of each stage."""
    return [entry if isinstance(entry, tuple) else (entry,) for entry in ratings]


def check_ratings(ratings: Ratings, stages: int) -> None:
    """Refuse ratings that do not name each stage, or that name two stages alike."""
    if not stages:
        raise ValueError(
            "'ratings' names the stages of a component, so it needs stage wear such as process = \"markov\""
        )
    if len(ratings) != stages or not all(by_stage(ratings)):
        raise ValueError(f"'ratings' should have an entry for each of the {stages} stages, from new to failed")
    keys = [rating_key(rating) for entry in by_stage(ratings) for rating in entry]
    if len(set(keys)) < len(keys):
        raise ValueError("'ratings' lists a rating twice, but each rating can stand for only one stage")


def stage_of(ratings: Ratings, rating: float | str, component: str) -> int:
    """The stage that a rating stands for. A number that is worse than that of the last stage is failed too.

    Where all ratings are words, a number is the stage itself, counted from 0.
    """
    stages = {rating_key(own): stage for stage, entry in enumerate(by_stage(ratings)) for own in entry}
    key = rating_key(rating)
    if key in stages:
        return stages[key]
    numbers = [own for own in stages if isinstance(own, float)]
    if not numbers and isinstance(key, float) and key in range(len(ratings)):
        return int(key)
    if isinstance(key, float) and len(numbers) == len(stages):
        direction = numbers[-1] - numbers[0]  # Its sign tells whether a higher rating is worse.
        if key.is_integer() and key >= min(0, *numbers) and all((key - own) * direction > 0 for own in numbers):
            return len(ratings) - 1
    known = ", ".join(rating_text(own) for entry in by_stage(ratings) for own in entry)
    raise InputError(
        f"'{component}' has no rating '{rating_text(rating)}'. Its ratings are {known}, from new to failed"
    )

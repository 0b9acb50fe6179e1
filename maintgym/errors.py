"""The errors and warnings that a user can correct."""

import difflib
from collections.abc import Iterable
from numbers import Integral


class InputError(ValueError):
    """A file, an argument or an action is wrong. The message names the cause and says what to change.

    It is a `ValueError`.

    Examples:
        >>> import maintgym
        >>> try:
        ...     maintgym.load("TwoOfTree")
        ... except maintgym.InputError as error:
        ...     print(error)
        'TwoOfTree' is neither a file nor a built-in system; did you mean 'TwoOfThree'?
    """


class UnsupportedError(InputError):
    """An agent or an analysis cannot handle this system. The message gives the reason.

    It is an `InputError`. A study does not stop for it, but lists the agent as skipped on that system.

    Examples:
        >>> import maintgym
        >>> try:
        ...     maintgym.schedule_cost(maintgym.load("TwoOfThree"), [10, 10])
        ... except maintgym.UnsupportedError:
        ...     print("The formula does not cover this system.")
        The formula does not cover this system.
    """


class UnpaidCostWarning(UserWarning):
    """A system names a cost that is never paid. The message gives the reason.

    Examples:
        Here a failed pump is replaced at once, so no step starts with the system down.

        >>> import warnings
        >>> import maintgym
        >>> pump = {"name": "pump", "wear": {"process": "gamma", "shape": 1, "scale": 1}, "limit": 10}
        >>> keys = {"component": [pump], "corrective": "automatic", "costs": {"found_down": 100}}
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     system = maintgym.load(keys | {"action": [{"name": "replace", "keep": 0, "cost": 5}]})
        >>> [warning.category.__name__ for warning in caught]
        ['UnpaidCostWarning']
    """


def suggest(word: str, known: Iterable[str], listing: str = "") -> str:
    """The end of a message about an unknown word: the nearest known one, or else the choices.

    `listing` is the command that shows them, for choices that are too many for a message.
    """
    choices = {choice.casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(word.casefold(), choices, n=1)
    if nearest:
        return f"did you mean '{choices[nearest[0]]}'?"
    if listing:
        return f"`{listing}` lists the choices"
    names = list(choices.values())
    return "choose from " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")


def check_count(value: object, name: str, *, least: int = 1, most: int | None = None) -> int:
    """An argument that must be a whole number in range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} should be a whole number of at least {least}, not {value!r}")
    if most is not None and int(value) > most:
        raise InputError(f"{name} = {value:,} is over the limit of {most:,}")
    return int(value)

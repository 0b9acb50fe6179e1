"""Tuning a rule by simulation.

Candidates are always compared on common scenarios, and every comparison takes fresh ones, so nothing is fitted
to a fixed sample. The work is counted in episodes, never in seconds, so a seed gives one result on any machine.
"""

import warnings
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError

from .nesting import as_special_case, is_contained, simpler_efforts, simpler_rule, translate
from .rule import Rule, RulePolicy, Values
from .search.rounds import Search
from .search.space import Space
from .search.trials import OutOfWorkError, Trials
from .work import episode_intervals, interval_work, python_work

_MOST_WORK = 8e8  # About fifteen seconds, in the unit of `Rule.work`.

_OVERRUN = 4
"""Every candidate needs a few episodes, so a search may pass its budget. It stops at this many times the most work."""

_LEAST_LIMIT = 1e8  # About two seconds, which no effort is too small for.

_SIMPLER_SHARE = 0.3  # Of the progress that is shown.
_KEPT_RESULTS = 1000


class _Result(NamedTuple):
    """What a search has found. It has no values if it ran out of work in its first step."""

    values: Values | None
    episodes: int = 0
    is_complete: bool = True


_results: dict[tuple[object, ...], _Result] = {}
"""The results of the rules that others contain. A study then need not tune them again for each richer rule."""


def tune(
    rule: Rule,
    *,
    seed: int = 0,
    fixed: Mapping[str, object] | None = None,
    effort: float = 1.0,
    progress: Progress | None = None,
) -> RulePolicy:
    """Search for the values of a rule's parameters that give the least simulated cost.

    If a built-in rule contains a simpler one, as `opportunistic` contains `threshold`, that one is tuned first. Its
    values are kept unless the search finds better ones.

    Args:
        rule: The rule, as `make_rule` gives it.
        seed: The seed of the search. Its scenarios differ from those that `maintgym.evaluate` uses.
        fixed: Values by name, which are kept as given.
        effort: A factor on the number of simulated episodes, and so on the time that it takes.
        progress: A function that is called with the share of the work that is done, from 0 to 1.

    Returns:
        The best policy that was found. Its `info["parameters"]` has the values by name.

    Raises:
        InputError: A name in `fixed` is unknown, or its value is out of range.

    Examples:
        Tune only the wear from which the first pump is replaced:

        >>> from maintgym_agents.rules import make_rule, tune
        >>> rule = make_rule("threshold", "TwoOfThree")
        >>> fixed = rule.policy().info["parameters"]
        >>> fixed.pop("pump-a.replace_from")
        8.4
        >>> policy = tune(rule, fixed=fixed, effort=0.05)
        >>> policy.info["parameters"]["pump-a.replace_from"] > 8.4  # It pays to replace later.
        True
    """
    shown = 0.0

    def show(share: float) -> None:
        nonlocal shown
        shown = max(shown, share)  # The simpler rule may be tuned again in the middle of a search.
        if progress:
            progress(shown)

    found = _search(rule, rule.read(fixed or {}), seed, effort, show)
    info: dict[str, object] = {"tuning_episodes": found.episodes} if found.episodes else {}
    cause = f"the rule '{rule.name}' is too slow to simulate on {rule.system.name} with effort = {effort:g}"
    if found.values is None:
        raise UnsupportedError(f"{cause}. Raise the effort, or give the parameters yourself and set tune = false.")
    if not found.is_complete:
        warnings.warn(f"{cause}, so its tuning stopped early. Raise the effort for a better rule.", stacklevel=2)
        info["tuning_stopped_early"] = True
    show(1.0)
    return rule._policy(found.values.copy(), info)


def _search(rule: Rule, held: Mapping[int, float], seed: int, effort: float, progress: Progress) -> _Result:
    """Tune the simpler rule that this one contains, and then this one with that result as its rival."""

    def holding(values: Values) -> Values:
        values[list(held)] = list(held.values())
        return values

    free = [at for at, p in enumerate(rule.parameters) if at not in held and (p.low < p.high or p.never)]
    if not free:
        return _Result(holding(rule.values()))
    simpler = simpler_rule(rule)
    done = _SIMPLER_SHARE if simpler else 0.0

    def tune_simpler(simpler: Rule, effort: float) -> _Result:
        shared = translate(held, rule, simpler)
        known = _results.get(_key(simpler, shared, seed, effort))
        return known or _search(simpler, shared, seed, effort, lambda share: progress(done * share))

    def rivals(simpler: Rule) -> Iterator[Values]:
        for share in simpler_efforts(rule):
            if (values := tune_simpler(simpler, share * effort).values) is not None:
                yield holding(as_special_case(values, simpler, rule))

    if simpler and simpler.parameters == rule.parameters:  # On this system they are one rule.
        return tune_simpler(simpler, effort)
    system, intervals = rule.system, episode_intervals(rule.system)
    episode_work = max(rule.work, intervals * interval_work(system) / 2) + intervals * python_work(system)
    trials = Trials(rule, seed, episode_work, max(_OVERRUN * effort * _MOST_WORK, _LEAST_LIMIT))
    affordable = effort * _MOST_WORK / episode_work
    search = Search(trials, Space(rule, free), seed, effort, affordable, lambda own: progress(done + (1 - done) * own))
    guesses = [holding(rule.values(guess)) for guess in rule.guesses()]
    try:
        best = search.run(holding(rule.values()), guesses, rivals(simpler) if simpler else iter(()))
    except OutOfWorkError:
        return _Result(search.best, trials.spent, is_complete=False)
    result = _Result(best, trials.spent)
    if is_contained(rule):
        if len(_results) >= _KEPT_RESULTS:
            _results.clear()
        _results[_key(rule, held, seed, effort)] = result
    return result


def _key(rule: Rule, held: Mapping[int, float], seed: int, effort: float) -> tuple[object, ...]:
    return type(rule), rule.system.fingerprint, rule.parameters, frozenset(held.items()), seed, effort

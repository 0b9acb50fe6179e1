"""Tuning a rule by simulation.

Candidates are always compared on common scenarios, and every comparison takes fresh ones, so nothing is fitted
to a fixed sample. The work is counted in episodes, never in seconds, so a seed gives one result on any machine.
"""

import warnings
from collections.abc import Mapping

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError

from .rule import Rule, RulePolicy
from .search.rounds import Search
from .search.space import Space
from .search.trials import OutOfWorkError, Trials
from .work import episode_intervals, interval_work, python_work

_MOST_WORK = 8e8  # About fifteen seconds, in the unit of `Rule.work`.

_OVERRUN = 4
"""Every candidate needs a few episodes, so a search may pass its budget. It stops at this many times the most work."""

_LEAST_LIMIT = 1e8  # About two seconds, which no effort is too small for.


def tune(
    rule: Rule,
    *,
    seed: int = 0,
    fixed: Mapping[str, object] | None = None,
    effort: float = 1.0,
    progress: Progress | None = None,
) -> RulePolicy:
    """Search for the values of a rule's parameters that give the least simulated cost.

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
    fixed = fixed or {}
    start = rule.values(fixed)
    held = rule.read(fixed)
    free = [at for at, p in enumerate(rule.parameters) if at not in held and (p.low < p.high or p.never)]
    if not free:
        return rule._policy(start)
    system, intervals = rule.system, episode_intervals(rule.system)
    episode_work = max(rule.work, intervals * interval_work(system) / 2) + intervals * python_work(system)
    trials = Trials(rule, seed, episode_work, max(_OVERRUN * effort * _MOST_WORK, _LEAST_LIMIT))
    progress = progress or (lambda share: None)
    search = Search(trials, Space(rule, free), seed, effort, effort * _MOST_WORK / episode_work, progress)
    guesses = [rule.values({**guess, **fixed}) for guess in rule.guesses()]
    info: dict[str, object] = {}
    try:
        best = search.run(start, guesses)
    except OutOfWorkError:
        cause = f"the rule '{rule.name}' is too slow to simulate on {system.name} with effort = {effort:g}"
        if search.best is None:
            raise UnsupportedError(
                f"{cause}. Raise the effort, or give the parameters yourself and set tune = false."
            ) from None
        warnings.warn(f"{cause}, so its tuning stopped early. Raise the effort for a better rule.", stacklevel=2)
        best = search.best
        info = {"tuning_stopped_early": True}
    progress(1.0)
    return rule._policy(best, {"tuning_episodes": trials.spent, **info})

"""`maintgym reliability`."""

import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from maintgym.cli import reliability_tables as tables
from maintgym.cli.output import JsonFlag, SystemArgument, check_place, print_json, progress_bar
from maintgym.cli.settings import agent_for, number_or_text, read_settings, read_value
from maintgym.errors import InputError

Outcome = tuple[dict[str, Any], Callable[[Path], None]]
"""An analysis's JSON data, and the function that plots it."""

# The flags that choose an analysis, and the other flags that each one takes.
_FLAGS_OF_MODE = {
    "the reliability curve": ("--times", "--copulas"),
    "--availability": ("--times", "--window", "--agent", "--set", "--policy"),
    "--pareto": ("--agent", "--set"),
    "--sweep": ("--agent", "--set", "--policy"),
}


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def reliability(
    system: SystemArgument,
    times: Annotated[str | None, _option("LIST", "The times to report, such as 10,20,50, or FROM:TO:STEP.")] = None,
    copulas: Annotated[
        bool, typer.Option("--copulas", help="Fit copulas to the reliability curves of two parts in series.")
    ] = False,
    availability: Annotated[
        bool, typer.Option("--availability", help="Simulate a policy, and give the five measures of availability.")
    ] = False,
    window: Annotated[
        float | None,
        _option(
            "TIME",
            "The length of the spans in the measures of --availability. By default it is a tenth of the "
            "simulated time.",
        ),
    ] = None,
    pareto: Annotated[
        bool, typer.Option("--pareto", help="Find the Pareto front of cost against availability for a rule.")
    ] = False,
    sweep: Annotated[
        str | None,
        _option("KEY=LIST", "Give one key of the system several values in turn, as in costs.downtime=10,50,100."),
    ] = None,
    agent: Annotated[
        str | None, _option("NAME", "The agent to train. For --availability and --pareto, the default is threshold.")
    ] = None,
    settings: Annotated[
        list[str] | None, _option("KEY=VALUE", "A setting of the agent. May be repeated.", "--set")
    ] = None,
    policy: Annotated[Path | None, _option("FILE", "A saved policy, in place of an agent.")] = None,
    episodes: Annotated[int | None, _option("N", "The number of scenarios to simulate.")] = None,
    seed: Annotated[int, _option("N", "The seed of the scenarios.")] = 0,
    plot: Annotated[Path | None, _option("FILE", "Draw the result as .png, .svg or .pdf.")] = None,
    json: JsonFlag = False,
) -> None:
    """Compute reliability and mean life, availability, a Pareto front or a sweep.

    Without a flag, it gives the reliability of the system without maintenance, by formula and by simulation.
    """
    import maintgym
    from maintgym.benchmark import make_agent

    flags = {"--availability": availability, "--pareto": pareto, "--sweep": sweep, "--times": times}
    flags |= {"--copulas": copulas, "--agent": agent, "--set": bool(settings)}
    given = {**flags, "--window": window, "--policy": policy}
    mode = _choose([flag for flag, value in given.items() if value is not None and value is not False])
    if plot:
        from maintgym.pictures import picture_format

        picture_format(plot)
        check_place(plot, force=True)
    loaded = maintgym.load(system)
    asked = None if times is None else _read_list(times, "--times")
    agent = agent and agent_for(loaded, agent)
    name = agent or ("threshold" if (availability or pareto or settings) and not policy else None)
    runs: dict[str, Any] = {"seed": seed} | ({} if episodes is None else {"episodes": episodes})
    with redirect_stdout(sys.stderr), progress_bar("Simulating") as runs["progress"]:  # An agent may print.
        trainer = make_agent(name, **read_settings(settings or (), name)) if name else None
        saved = maintgym.load_policy(policy, loaded) if policy else None
        if availability:
            data, draw = _availability(loaded, trainer, saved, asked, window, runs)
        elif pareto:
            data, draw = _outcome(maintgym.pareto_front(loaded, trainer or "threshold", **runs))
        elif sweep is not None:
            key, _, values = sweep.partition("=")
            listed = _read_list(values, f"--sweep {key}=")
            data, draw = _outcome(maintgym.sweep(loaded, key.strip(), listed, agent=trainer, policy=saved, **runs))
        else:
            result = maintgym.reliability(loaded, asked, **runs)
            data, draw = _outcome(result)
            data |= {"copulas": _copulas(result)} if copulas else {}
    if plot:
        draw(plot)
    if json:
        print_json(data)
    elif mode == "--pareto":
        tables.print_front(data)
    elif mode == "--sweep":
        tables.print_sweep(data)
    else:
        (tables.print_availability if availability else tables.print_curves)(data, every_row=bool(asked))


def _choose(given: Sequence[str]) -> str:
    """The analysis that the flags ask for. A flag that would have no effect is refused."""
    mode = next((flag for flag in given if flag in _FLAGS_OF_MODE), "the reliability curve")
    for flag in given:
        if flag != mode and flag not in _FLAGS_OF_MODE[mode]:
            modes = " or ".join(name for name, takes in _FLAGS_OF_MODE.items() if flag in takes)
            remedy = f"it is for {modes}" if modes else "give only one of them"
            raise InputError(f"{flag} cannot be combined with {mode}: {remedy}")
    if "--policy" in given and {"--agent", "--set"} & set(given):
        raise InputError("give either --policy, or --agent and --set, but not both")
    return mode


def _read_list(text: str, flag: str) -> list[Any]:
    """Values between commas, or numbers from one to another in even steps."""
    from maintgym.analysis.reliability.formulas import MAX_TIMES

    parts = text.split(":" if ":" in text else ",")
    if not all(part.strip() for part in parts):
        raise InputError(f"{flag}: give values such as 10,20,50, or FROM:TO:STEP")
    values = [read_value(part.strip()) for part in parts]
    values = [number_or_text(value) if isinstance(value, str) else value for value in values]  # TOML refuses .5 and 5.
    if ":" not in text:
        return values
    if len(values) == 3 and all(type(value) in (int, float) for value in values) and values[2] > 0:
        first, last, step = values
        if 0 <= (count := (last - first) / step + 1e-9) < MAX_TIMES:
            whole = isinstance(first + step, int)
            return [first + n * step if whole else float(f"{first + n * step:.12g}") for n in range(int(count) + 1)]
    raise InputError(
        f"{flag}: '{text}' should be FROM:TO:STEP, with FROM at most TO, STEP above 0, and at most {MAX_TIMES:,} values"
    )


def _outcome(result: Any) -> Outcome:
    return result.to_dict(), result.plot


def _availability(system: Any, agent: Any, policy: Any, times: Any, window: float | None, runs: Any) -> Outcome:
    import maintgym
    from maintgym.analysis.reliability.formulas import check_times

    until = None
    if window is not None:
        check_times(window, "--window")
    if times:  # Far enough for the last time's spans, if the horizon allows.
        last = float(check_times(times, "--times").max())
        window = last / 10 if window is None else window
        until = max(last, min(last + 3 * window, system.horizon or float("inf")))
    policy = policy or maintgym.train(system, agent, seed=runs["seed"], progress=runs["progress"])
    record = maintgym.availability(system, policy, until, **runs)
    data = record.to_dict(times, window) | {"parameters": getattr(policy, "info", {}).get("parameters")}
    return data, lambda path: record.plot(path, times, window)


def _copulas(result: Any) -> list[dict[str, Any]]:
    return [fit.to_dict() | {"largest_error": error} for fit, error in result.rank_copulas()]

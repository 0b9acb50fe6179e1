"""`maintgym train`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from maintgym.cli.output import (
    JsonFlag,
    SystemArgument,
    check_place,
    named_values,
    print_facts,
    print_json,
    print_notes,
    progress_bar,
)
from maintgym.cli.references import Known
from maintgym.cli.scores import (
    EpisodesOption,
    OptimalOption,
    RegretFlag,
    check_counts,
    regret_solution,
    score,
    score_facts,
    usual_episodes,
)
from maintgym.cli.settings import agent_for, read_settings
from maintgym.errors import InputError
from maintgym.terminal import note
from maintgym.text import plain, slug


def train(
    system: SystemArgument,
    agent: Annotated[
        str, typer.Argument(metavar="AGENT", help="A name from `list --agents`, or your own as file.py:Name.")
    ],
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting of the agent. May be repeated.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The training seed.")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The policy file to write. The default is SYSTEM-AGENT.zip.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")] = False,
    episodes: EpisodesOption = None,
    regret: RegretFlag = False,
    optimal: OptimalOption = None,
    json: JsonFlag = False,
) -> None:
    """Train an agent on a system, then save its policy and score it."""
    import maintgym
    from maintgym.benchmark import make_agent
    from maintgym.benchmark.seeding import seeded
    from maintgym.study.agent_spec import short_name
    from maintgym.study.timing import training_time

    loaded = maintgym.load(system)
    name = short_name(agent := agent_for(loaded, agent))
    check_counts(episodes, seed)
    path = out or Path(f"{slug(loaded.name)}-{slug(name)}.zip")
    check_place(path, force)
    with redirect_stdout(sys.stderr):  # An agent may print.
        with seeded(seed):
            made = make_agent(agent, **read_settings(settings or (), name))
        # A system that cannot be solved is refused before the training. `optimal` is its own solution.
        solution = regret if name == "optimal" and not optimal else regret_solution(loaded, regret, optimal)
        with progress_bar(f"Training {name}") as progress, training_time() as times:
            policy = maintgym.train(loaded, made, seed=seed, progress=progress)
        seconds = times.train_seconds
        saved = _save(loaded, policy, path)
        with progress_bar("Scoring") as progress:
            episodes = episodes or usual_episodes(loaded, made, policy)
            result = score(loaded, policy, episodes, regret=solution, progress=progress)
    info = plain(saved.info, other=str) if saved else {}
    known = Known.of(loaded, [solution, policy], {name: result})
    if json:
        run = {"env": loaded.name, "agent": name, "seed": seed, "policy": path if saved else None}
        print_json(
            run | {"train_seconds": seconds} | result.to_dict() | {"reference": known.to_dict(result), "info": info}
        )
        return
    found = {}
    if isinstance(info.get("parameters"), dict):
        found["Parameters"] = named_values(info["parameters"])
    run_facts = {"Training": f"{seconds:.1f} s", "Saved as": str(path) if saved else ""}
    print_facts(f"{name} on {loaded.name}", score_facts(result, known) | found | run_facts)
    if isinstance(info.get("description"), list):
        print_notes("In words", tuple(map(str, info["description"])))


def _save(system: Any, policy: Any, path: Path) -> Any:
    """Write a policy's file and return the policy as it was saved, or say why it cannot be saved and return None."""
    from maintgym.benchmark import TrainedPolicy
    from maintgym.benchmark.adapters import as_trained
    from maintgym.benchmark.policy_writing import policy_to_bytes
    from maintgym.files import write_atomically

    policy = as_trained(system, policy)
    if not isinstance(policy, TrainedPolicy):
        note("The policy is scored but not saved: only a TrainedPolicy or a Stable-Baselines3 model can be.")
        return None
    try:
        content = policy_to_bytes(policy)
    except InputError as error:
        note(f"The policy is scored but not saved: {error}")
        return None
    write_atomically(path, content)
    return policy

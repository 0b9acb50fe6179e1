"""Redo the published results of some or all sources, and write docs/reproduction.md.

Each source's rows are kept in experiments/results/reproduction/, so that one can be redone alone.
The exit status is 1 if any figure misses its reference or contradicts its verdict.
"""

import argparse
import importlib
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from experiments.reproduce.page import SOURCES, render
from experiments.reproduce.rows import Row, Table
from experiments.reproduce.stored import Results
from maintgym.errors import InputError, suggest
from maintgym.files import write_atomically

ROOT = Path(__file__).parents[2]
RESULTS = Path("experiments/results/reproduction")
PAGE = Path("docs/reproduction.md")


def run(name: str, quick: bool) -> Results:
    """Run one source's script, and print each row as it comes."""
    script = importlib.import_module(f"experiments.reproduce.{name}.script")
    started = time.process_time()
    rows: list[Row] = []
    tables: list[Table] = []
    for item in script.results(quick):
        if isinstance(item, Table):
            tables.append(item)
        else:
            rows.append(item)
            reference = f" (reference {item.reference})" if item.reference else ""
            print(f"{name}: {item.result}: {item.ours}{reference}", flush=True)
    print(f"{name}: {len(rows)} rows in {time.process_time() - started:.0f} CPU seconds", flush=True)
    return Results(script.SOURCE, script.NOTES, tuple(rows), tuple(tables))


def stored(root: Path) -> dict[str, Results]:
    """The results that are kept under a project's root."""
    paths = {name: root / RESULTS / f"{name}.json" for name in SOURCES}
    return {name: Results.load(path) for name, path in paths.items() if path.exists()}


def main(arguments: Sequence[str] | None = None, root: Path = ROOT) -> int:
    """Do what the arguments ask, and return the exit status."""
    parser = argparse.ArgumentParser(prog="python -m experiments.reproduce", description=__doc__)
    parser.add_argument("sources", nargs="*", metavar="SOURCE", help=f"{', '.join(SOURCES)}; all by default")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="check a cheap subset, and write nothing")
    mode.add_argument("--page", action="store_true", help="only write the page from the stored results")
    options = parser.parse_args(arguments)
    names = [name.casefold() for name in options.sources] or list(SOURCES)
    for name in names:
        if name not in SOURCES:
            parser.error(f"unknown source '{name}'; {suggest(name, list(SOURCES))}")
    results = {}
    for name in [] if options.page else names:
        results[name] = run(name, options.quick)
        if not options.quick:
            results[name].save(root / RESULTS / f"{name}.json")
    if not options.quick:
        try:
            kept = stored(root)
        except InputError as error:
            parser.error(str(error))
        write_atomically(root / PAGE, render(kept))
        results = results or kept
    problems = [f"{name}: {problem}" for name, entry in results.items() for problem in entry.problems]
    for problem in problems:
        print(f"PROBLEM {problem}", file=sys.stderr)
    return int(bool(problems))


if __name__ == "__main__":
    sys.exit(main())

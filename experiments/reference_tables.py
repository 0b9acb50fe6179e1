"""The tables of docs/optimum.md, from the values that `experiments.references` has computed."""

from collections.abc import Iterable

from experiments.sizes import SIZES_FOLDER
from experiments.store import ROOT, with_section
from maintgym.catalog.references import FOLDER, PolicyCost, Shipped, read_folder
from maintgym.text import measured, percent, to_markdown

PAGE = ROOT / "docs" / "optimum.md"
COMMAND = "python -m experiments.catalogue"


def render(page: str) -> str:
    """The page with new tables after its mark."""
    records = [*read_folder(FOLDER).values(), *read_folder(SIZES_FOLDER).values()]
    exact, estimated, bounds = (
        [record for record in records if record.kind in kinds]
        for kinds in (["exact optimum"], ["estimated optimum"], ["proven bound", "estimated bound"])
    )
    sections = {
        "Exact optima": _optima(exact, has_grid=False),
        "Optima with an estimated grid error": _optima(estimated, has_grid=True),
        "Lower bounds": _bounds(bounds),
    }
    return with_section(page, COMMAND, "\n".join(f"### {title}\n\n{table}" for title, table in sections.items()))


def _optima(records: Iterable[Shipped], has_grid: bool) -> str:
    grid_headings = ["Error estimate", "Levels"] if has_grid else []
    rows = []
    for record in records:
        grid = [measured(record.error, digits=2), str(record.levels or "")] if has_grid else []
        rows.append([record.system, measured(record.value, digits=6), *grid, _cost(record.simulated), *_work(record)])
    return to_markdown(["System", "Optimum", *grid_headings, "Its policy, simulated", "Settings", "CPU s"], rows)


def _bounds(records: Iterable[Shipped]) -> str:
    rows = []
    for record in records:
        best = record.reference.best_known
        rows.append(
            [
                record.system,
                record.reference.figure(),
                record.kind.removesuffix(" bound"),
                record.method,
                f"{_cost(best)} ({best.agent})" if best else "",
                percent(record.reference.bound_share),
                *_work(record),
            ]
        )
    headings = ["System", "Bound", "Kind", "From", "Best known cost", "Bound / best", "Settings", "CPU s"]
    return to_markdown(headings, rows, left=(0, 2, 3))


def _cost(found: PolicyCost | None) -> str:
    return measured(found.cost, found.stderr, digits=6) if found else ""


def _work(record: Shipped) -> list[str]:
    return [record.settings_text, f"{record.cpu_seconds:.1f}"]

"""The files that sum up a study."""

import importlib

from maintgym.report.page import render_page
from maintgym.report.tables import overview, ranking
from maintgym.study.results import Results, flat_row
from maintgym.text import to_csv, to_json


def import_libraries() -> None:
    """Import now what `summaries` would import when it runs, which takes about a second."""
    for name in ("scipy.stats", "matplotlib.style", "matplotlib.figure", "matplotlib.backends.backend_svg"):
        importlib.import_module(name)


def summaries(results: Results) -> dict[str, str]:
    """The content of every file that sums up a study, by its name."""
    tables = [*overview(results), *(ranking(results, case) for case in results.cases if case.ranking)]
    return {
        "results.json": to_json(results.to_dict()) + "\n",
        "results.csv": to_csv([flat_row(row) for row in results.rows]),
        "differences.csv": to_csv(results.differences),
        "results.md": "\n".join(table.markdown() for table in tables),
        "results.tex": "\n".join(table.latex() for table in tables),
        "report.html": render_page(results),
    }

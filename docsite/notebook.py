"""Reading a Jupyter notebook: as a page of the site, and as code for the tests to run."""

import json
from pathlib import Path


def cells(path: Path) -> list[tuple[str, str]]:
    """The kind of each cell, which is `code` or `markdown`, and its text."""
    return [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(path.read_bytes())["cells"]]


def notebook_page(path: Path) -> str:
    """The cells as one Markdown page."""
    return "\n".join(f"```python\n{text}\n```\n" if kind == "code" else f"{text}\n" for kind, text in cells(path))

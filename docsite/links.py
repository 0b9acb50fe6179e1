"""Links that are written for the repository, turned into links that work in the site.

The site holds only pages. So a linked file outside docs/, or a linked source file, gets a page that shows it.
"""

import posixpath
import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from docsite.notebook import notebook_page

_OUTSIDE = "repository/"
_LANGUAGES = {".py": "python", ".toml": "toml", ".json": "json", ".yml": "yaml", ".cff": "yaml"}
_SERVED_AS_THEY_ARE = {".md", ".png", ".svg", ".pdf", ".xlsx", ".zip"}

# Code is matched first, so that nothing inside it is taken for a link.
_CODE_OR_LINK = re.compile(
    r"^```.*?^```|`[^`\n]*`|\]\((?![a-z]+:)(?P<target>[^)#\s]+)(?P<anchor>#[^)\s]*)?\)", re.DOTALL | re.MULTILINE
)


def address(path: str) -> str:
    """Where the site keeps a file of the repository."""
    return path.removeprefix("docs/") if path.startswith("docs/") else _OUTSIDE + path


def page_address(path: str) -> str:
    """Where a link to a file of the repository leads in the site."""
    return address(path) if PurePosixPath(path).suffix in _SERVED_AS_THEY_ARE else f"{address(path)}.md"


def relink(text: str, path: str, root: Path) -> tuple[str, list[str]]:
    """The text of the repository's page at `path` with the site's links, and the files that it links to.

    A link to a folder leads to the first page in it. A link that leads nowhere is kept, and MkDocs reports it.
    """
    linked = []

    def replace(match: re.Match[str]) -> str:
        if not match["target"]:
            return match[0]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(path), match["target"]))
        if (root / target).is_dir() and (first := min((root / target).glob("*.md"), default=None)):
            target = f"{target}/{first.name}"
        if target.startswith("../") or not (root / target).is_file():
            return match[0]
        linked.append(target)
        relative = posixpath.relpath(page_address(target), posixpath.dirname(address(path)) or ".")
        return f"]({relative}{match['anchor'] or ''})"

    return _CODE_OR_LINK.sub(replace, text), linked


def collect(paths: Iterable[str], root: Path) -> dict[str, str | bytes]:
    """These pages of the repository and all that they link to, by their addresses in the site."""
    contents: dict[str, str | bytes] = {}
    waiting = list(paths)
    while waiting:
        path = waiting.pop()
        if address(path) in contents:
            continue
        file = root / path
        contents[address(path)] = file.read_bytes()
        if file.suffix in (".md", ".ipynb"):
            text = file.read_text(encoding="utf-8") if file.suffix == ".md" else notebook_page(file)
            text, linked = relink(text, path, root)
            contents[page_address(path)] = text if file.suffix == ".md" else f"{text}\n{_download(path)}\n"
            waiting += linked
        elif file.suffix not in _SERVED_AS_THEY_ARE:
            contents[page_address(path)] = _source_page(path, file.read_text(encoding="utf-8"))
    return contents


def _download(path: str) -> str:
    return f"This is `{path}` in the repository. [Download it]({posixpath.basename(path)}){{download}}."


def _source_page(path: str, text: str) -> str:
    name = PurePosixPath(path)
    language = _LANGUAGES.get(name.suffix, "text")
    head = "---\nsearch:\n  exclude: true\n---\n"
    return f"{head}# {name.name}\n\n{_download(path)}\n\n``````{language}\n{text.rstrip()}\n``````\n"

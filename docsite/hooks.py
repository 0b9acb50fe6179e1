"""What MkDocs calls: it adds the generated pages to the site, and completes the navigation."""

from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

from docsite import BUILD, ROOT, api, links, navigation, systems
from docsite.results import read_leaderboard

LEADERBOARD = ROOT / "experiments" / "results" / "leaderboard.csv"


@event_priority(100)  # Before mkdocstrings looks for the sources.
def on_config(config: MkDocsConfig) -> None:
    """Put the sources where mkdocs.yml tells mkdocstrings to read them."""
    api.copy_sources(BUILD / "site-sources")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Replace the written pages by those with the site's links, and add the generated files."""
    written = [file.src_uri for file in files.documentation_pages()]
    contents: dict[str, Any] = links.collect([f"docs/{address}" for address in written], ROOT)
    system_pages = systems.addresses()
    for address in written:
        contents[address] = systems.link_names(contents[address], address, system_pages)
    contents |= systems.files(read_leaderboard(LEADERBOARD), BUILD / "site-pictures")
    contents |= api.files()
    contents |= {f"assets/{path.name}": path.read_bytes() for path in (ROOT / "docsite" / "assets").iterdir()}
    for address, content in contents.items():
        if old := files.get_file_from_path(address):
            files.remove(old)
        files.append(File.generated(config, address, content=content))
    generated = {"systems/*": systems.navigation(), "api/*": api.navigation()}
    config.nav = navigation.expand(config.nav or [], written, generated)
    return files

"""The code that turns docs/ into the manual's site: `make docs`. Only `hooks.py` and `signatures.py` need MkDocs."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
BUILD = ROOT / "build"

"""What every run depends on, whatever its agent: maintgym's own code, Python, and the main libraries."""

from dataclasses import dataclass
from pathlib import Path

import maintgym
from maintgym.usercode.installed import Requirements
from maintgym.usercode.sources import SourceFinder

_LIBRARIES = ("numpy", "scipy", "numba", "gymnasium", "torch", "stable_baselines3")

# These packages plan runs and present results. Their modules count only as far as doing a job imports them.
_OUTER_PACKAGES = ("cli", "report", "study", "usercode", "__main__")
_JOB_MODULE = "maintgym.study.jobs"


@dataclass(frozen=True)
class Environment:
    """The software on the machine that starts a study.

    Attributes:
        versions: The versions of maintgym, Python and the main libraries.
        code: A digest of maintgym's code, which tells edits within one version apart.
        requirements: The same in a form that a worker can check.
    """

    versions: dict[str, str]
    code: str
    requirements: Requirements


def current_environment() -> Environment:
    """The environment as it is on the disk now. Workers load it from there, whatever this process has imported."""
    root = Path(maintgym.__file__).parent
    modules = [_JOB_MODULE, *_LIBRARIES]
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        if parts[0] not in _OUTER_PACKAGES:
            modules.append(".".join(["maintgym", *parts]).removesuffix(".__init__"))
    finder = SourceFinder(ignores=lambda package: package not in ("maintgym", *_LIBRARIES), editable=["maintgym"])
    sources = finder.find(modules=modules)
    versions = {"maintgym": maintgym.__version__}
    for name, version in sources.requirements.versions.items():
        if version is not None:
            versions.setdefault(name, version)
    return Environment(versions, sources.digest, sources.requirements)

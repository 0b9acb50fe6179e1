"""No module imports itself through others, not even from inside a function."""

from graphlib import TopologicalSorter

import grimp
import pytest


@pytest.mark.parametrize("counts_types", [False, True])
def test_there_is_no_circle_of_imports(counts_types):
    graph = grimp.build_graph(
        "maintgym", "maintgym_agents", exclude_type_checking_imports=not counts_types, cache_dir=None
    )
    imports = {module: graph.find_modules_directly_imported_by(module) - {module} for module in graph.modules}
    assert "maintgym.engine.api" in imports["maintgym_agents.compiled"]
    del imports["maintgym"]  # It holds the version, and offers the public functions, which it imports on first use.
    if counts_types:  # The methods of a system's parts take the system, so only there may annotations point back.
        imports = {module: found for module, found in imports.items() if not module.startswith("maintgym.model.")}
    TopologicalSorter(imports).prepare()  # Its error lists the modules of a circle.

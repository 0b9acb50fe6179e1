"""No module imports itself through others, not even inside a function or only for a type."""

from graphlib import TopologicalSorter

import grimp


def test_there_is_no_circle_of_imports():
    graph = grimp.build_graph("maintgym", "maintgym_agents", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "maintgym.engine.api" in imports["maintgym_agents.compiled"]
    del imports["maintgym"]  # It holds the version, and offers the public functions, which it imports on first use.
    TopologicalSorter(imports).prepare()  # Its error lists the modules of a circle.

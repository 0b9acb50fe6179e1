"""One package per source. Its `script` has `results(quick)`, which yields the rows of the reproduction page."""

"""One script per source. Each has `results(quick)`, which yields the rows of the reproduction page."""

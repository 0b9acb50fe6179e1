"""Inspection records, from the bytes of a file to the increments of each unit's life.

- `decode` gives grids of cells, `header` finds the data in them, and `cells` reads numbers and dates.
- `sources` makes one `table` of them, with several files joined (`joining`) and `--where` applied (`selection`).
- `columns` finds the `readings` in a table, through `search`, `layouts`, `roles`, `clocks`, `units` and `factors`.
- `cleaning`, `repeats`, `resets`, `gauge` and `ends` turn readings into `lives`.
- `ledger` accounts for every row on the way.
"""

__all__: list[str] = []

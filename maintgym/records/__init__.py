"""Inspection records, from the bytes of a file to the increments of each unit's life.

`decode` gives grids of cells, `table` finds the header, `cells` reads numbers and dates,
`columns` finds what each column means, and `lives` and `resets` turn readings into wear.
"""

__all__: list[str] = []

"""Today's state from a table: `snapshot` reads a row per installation, and `history` the records that `fit` reads."""

__all__: list[str] = []

"""Fitting wear processes to inspection records. `ranking.fit` is the way in."""

__all__: list[str] = []

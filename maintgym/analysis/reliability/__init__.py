"""Reliability and renewal cycles by formula. `formulas` is the way in, and each family has a module."""

__all__: list[str] = []

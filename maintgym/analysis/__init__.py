"""Formulas that need no simulation: reliability, and copulas."""

__all__: list[str] = []

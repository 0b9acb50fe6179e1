"""Reliability, copulas and fitting to data."""

__all__: list[str] = []

"""Reliability, availability, Pareto fronts and sweeps, by simulation."""

__all__: list[str] = []

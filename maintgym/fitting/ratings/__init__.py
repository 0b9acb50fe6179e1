"""Fitting a chain of stages to condition ratings from uneven visits."""

__all__: list[str] = []

"""Fitting life distributions to failures and suspensions, and finding the best replacement age."""

__all__: list[str] = []

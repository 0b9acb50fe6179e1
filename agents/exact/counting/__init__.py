"""The optimum of a system with alike components, whose state says how many of each group are in each condition."""

__all__: list[str] = []

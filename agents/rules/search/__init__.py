"""The search behind `tune`: the space of a rule's values, comparisons by simulation, and the steps that use them."""

__all__: list[str] = []

"""What the component rules do about access, prices, groups, load settings, a travelling crew and a budget period.

Only systems with such features run or compile this. The others get the plain stage of `rules.control`.
"""

__all__: list[str] = []

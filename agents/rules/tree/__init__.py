"""The agent `tree`: small decision trees, distilled from any policy and then tuned on cost.

`outline` says which trees a system gets, and which `quantities` each may ask for. `nodes` is the form of a tree,
`stage` runs trees compiled within the `masks`, and `words` prints them. `lessons` asks the teacher, `fitting` grows
trees on its answers, and `refining` tunes and prunes them on simulated cost.
"""

__all__: list[str] = []

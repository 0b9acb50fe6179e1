"""The rule `risk`, which goes by the probability that the system fails.

`tables` computes each component's probability of failure from its wear distribution. `forecast` looks these up in
compiled code, and `structure` combines them into the system's. The stages of `work`, `adding` and `stage` decide.
`rule` has the parameters, `guesses` their first values, and `words` describes them. `fatigue` is that family's rule.
"""

__all__: list[str] = []

"""The agent `lookahead`: a learned value of the state after a decision, and a search for the best decision."""

__all__: list[str] = []

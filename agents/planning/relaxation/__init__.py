"""The agent `relaxation`: a lower bound from each component alone, and the policy that its prices give."""

__all__: list[str] = []

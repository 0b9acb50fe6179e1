"""The agent `rollout`: a base policy improved by simulation at each decision."""

__all__: list[str] = []

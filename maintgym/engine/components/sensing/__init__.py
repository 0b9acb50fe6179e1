"""The stages that keep what the agent knows of hidden wear and of hidden random effects.

That knowledge changes only with the actions carried out and with what is seen, never with the hidden state.
"""

__all__: list[str] = []

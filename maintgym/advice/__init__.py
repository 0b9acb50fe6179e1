"""From today's readings to a decision, with what each alternative would cost."""

__all__: list[str] = []

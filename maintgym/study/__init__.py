"""Studies: many agents on many systems, stored run by run and summed up with intervals."""

__all__: list[str] = []

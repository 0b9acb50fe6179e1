"""A study's results for people: tables in several formats, and a page with pictures."""

__all__: list[str] = []

"""A researcher's own code and data: finding their files, digesting them, sending them, and importing them.

Nothing here knows what the code is for. `importing` loads a reference such as `file.py:Name`, and `bundle` packs any
value with all that it needs in another process. The other modules serve these two.
"""

__all__: list[str] = []

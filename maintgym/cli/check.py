"""`maintgym check`."""

from typing import Annotated

import typer

import maintgym


def check(
    subject: Annotated[str, typer.Argument(metavar="SYSTEM", help="A system, or FILE.py:Name of a wear process.")],
) -> None:
    """Test your own system or wear process for the usual mistakes."""
    maintgym.check(subject)
    print("No mistake was found.")

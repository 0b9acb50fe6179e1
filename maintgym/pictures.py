"""Writing a plot in the format that its file's name asks for."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from maintgym.errors import InputError
from maintgym.files import PathLike, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def picture_format(path: PathLike) -> str:
    """The format that a plot's name asks for."""
    kind = Path(path).suffix.casefold().removeprefix(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: the name of a plot should end in .png, .svg or .pdf")
    return kind


def save_picture(figure: "Figure", path: PathLike) -> None:
    """Write the whole picture, or leave the old one as it was."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The box that stands for such a letter says as much.
        figure.savefig(picture := io.BytesIO(), format=picture_format(path), dpi=130)
    write_atomically(path, picture.getvalue())

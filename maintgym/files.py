"""Reading users' files with a size limit, and writing files so that nothing is lost."""

import codecs
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from maintgym.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a whole file or leave the old one as it was. Missing folders are made."""
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with _draft(target, content, shown=path) as draft, _errors_about(path):
        draft.replace(target)


def replace_together(contents: Mapping[Path, bytes], keep_in: Path) -> None:
    """Write several files, all or none. Old and new ones never stand side by side, even if the process is killed.

    Args:
        contents: The new content of each file. The first file is the one that is missing for the shortest time.
        keep_in: A new folder for the files that are replaced. It is made only if there are any.
    """
    with ExitStack() as cleanup, ExitStack() as undo:
        drafts = {path: cleanup.enter_context(_draft(path, content, shown=path)) for path, content in contents.items()}
        old_files = [path for path in reversed(drafts) if os.path.lexists(path)]
        if old_files:
            keep_in.mkdir(parents=True)
            undo.callback(keep_in.rmdir)
        for path in old_files:
            with _errors_about(path):
                path.rename(keep_in / path.name)
            undo.callback((keep_in / path.name).rename, path)
        for path, draft in drafts.items():
            with _errors_about(path):
                draft.replace(path)
            undo.callback(path.unlink)
        undo.pop_all()


@contextmanager
def _draft(target: Path, content: str | bytes, shown: PathLike) -> Iterator[Path]:
    """A hidden file beside the target, with the content safely on the disk. It is removed after the block."""
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with _errors_about(shown, is_replaced=False), draft.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        yield draft
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _errors_about(path: PathLike, *, is_replaced: bool = True) -> Iterator[None]:
    """Have an error name the user's file, not its draft. Windows cannot move or replace a file that is open."""
    try:
        yield
    except OSError as error:
        reason = error.strerror
        if is_replaced and isinstance(error, PermissionError):
            reason = f"{reason} (is it open in another program, such as Excel?)"
        raise OSError(error.errno, reason, str(path)) from None


def read_bytes(path: PathLike, limit: int) -> bytes:
    """A file's content, refused before reading if it is longer than `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            too_long = os.fstat(file.fileno()).st_size > limit
            content = b"" if too_long else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_long or len(content) > limit:
        raise InputError(f"{path}: the file is over the limit of {limit / 2**20:g} MiB")
    return content


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of unmarked UTF-16, gives away."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None

"""A value with all the code and data that it needs, so that it is the same value in any process on any machine."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from maintgym.terminal import note
from maintgym.usercode.data import (
    MAX_FOLDER_ENTRIES,
    DataFiles,
    Listing,
    is_relative,
    list_files,
    listing_digests,
    path_named,
    strings_in,
)
from maintgym.usercode.importing import fresh_imports, reference_file
from maintgym.usercode.installed import find_modules
from maintgym.usercode.parsing import is_module_name
from maintgym.usercode.pickling import Pickled, pickle_value
from maintgym.usercode.sources import SourceFinder, Sources


class MismatchError(Exception):
    """This machine lacks something that a bundle needs. The message is a phrase that follows "it has"."""


@dataclass(frozen=True)
class Opened:
    """A bundle's value, and the digests of the data that its texts name now."""

    value: Any
    data_digests: dict[str, str]


@dataclass(frozen=True)
class Bundle:
    """A value that is ready to be sent.

    Attributes:
        pickled: The value.
        sources: The code that it leads to.
        data: The data files that it names.
        references: The file of each `file.py:Name` in it.
        module_references: Each `module:Name` in it that names no file in the working folder.
    """

    pickled: Pickled
    sources: Sources
    data: DataFiles
    references: dict[str, str]
    module_references: tuple[str, ...]

    @contextmanager
    def opened(self, contents: Mapping[str, bytes] | None = None, *, check: bool = True) -> Iterator[Opened]:
        """The value, to be used within the block.

        The original files are used where they are present and unchanged, and copies otherwise.

        Args:
            contents: On another machine, the result of `data.read`. Without it, data files are used as they are now.
            check: Whether to check the installed software. The process that has just made the bundle need not.

        Raises:
            MismatchError: The installed software differs, or data that were not sent do.
        """
        with ExitStack() as stack:
            copies = _Copies(stack)
            moved = {} if contents is None else self._provide_data(contents, copies, stack)
            moved |= self._provide_code(copies, stack)
            if check and (differences := self.sources.requirements.unmet()):
                raise MismatchError(", ".join(differences))
            listings = {name: list_files(moved.get(name, name), Path.cwd()) for name in self.data.listings}
            yield Opened(self.pickled.load(moved), listing_digests(listings))

    def _provide_data(self, contents: Mapping[str, bytes], copies: "_Copies", stack: ExitStack) -> dict[str, str]:
        """Relative paths stay as they are, and the working folder changes. Returns the absolute paths that moved."""
        folder = Path(self.data.folder)
        names = list(self.data.digests)
        changed = [name for name in names if list_files(name, folder) != self.data.listings[name]]
        needs_folder = any(map(is_relative, names))
        if not changed:
            if needs_folder:
                stack.enter_context(chdir(folder))
            return {}
        for path, digest in self.data.files():
            if digest not in contents:
                raise MismatchError(
                    f"no file '{changed[0]}', or a different one (data that are too large to send need a shared disk)"
                )
            copies.write(path, contents[digest])
        if needs_folder:
            copies.path_of(folder).mkdir(parents=True, exist_ok=True)
            stack.enter_context(chdir(copies.path_of(folder)))
        return {name: str(copies.path_of(path_named(name, folder))) for name in names if name in self.pickled.paths}

    def _provide_code(self, copies: "_Copies", stack: ExitStack) -> dict[str, str]:
        """Make the researcher's modules importable. Returns the references that moved."""
        originals = {Path(path): source for path, source in self.sources.files.items()}
        unchanged = all(path.is_file() and path.read_bytes() == source for path, source in originals.items())
        if not unchanged:
            for path, source in originals.items():
                copies.write(path, source)

        def place(path: str | Path) -> Path:
            return Path(path) if unchanged else copies.path_of(Path(path))

        files = {place(path): source for path, source in originals.items()}
        folders = [place(folder) for folder in self.sources.folders]
        stack.enter_context(fresh_imports(folders, self.sources.packages, files))
        moved = {}
        for reference, file in self.references.items():
            found = reference_file(reference)
            if found is None or found.resolve() != place(file):
                moved[reference] = f"{place(file)}:{reference.rpartition(':')[2]}"
        for reference in self.module_references:
            _check_not_shadowed(reference)
        return moved


def _check_not_shadowed(reference: str) -> None:
    """A file in a worker's working folder would be loaded in place of the module with its name."""
    if file := reference_file(reference):
        modules = find_modules(reference.rpartition(":")[0])
        if not modules or modules[-1].file is None or modules[-1].file.read_bytes() != file.read_bytes():
            raise MismatchError(f"a different {file} in its working folder")


class _Copies:
    """A temporary folder that mirrors the paths of another machine, so that relative paths between files hold."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack

    @cached_property
    def _root(self) -> Path:
        folder = tempfile.TemporaryDirectory(prefix="maintgym-", ignore_cleanup_errors=True)
        return Path(self._stack.enter_context(folder)).resolve()

    def path_of(self, original: Path) -> Path:
        return self._root / Path(os.path.normpath(original)).as_posix().replace(":", "").lstrip("/")

    def write(self, original: Path, content: bytes) -> None:
        self.path_of(original).parent.mkdir(parents=True, exist_ok=True)
        self.path_of(original).write_bytes(content)


class Bundler:
    """Makes bundles. It reads each file once, so use a new one whenever files may have changed."""

    def __init__(self, finder: SourceFinder) -> None:
        self._finder = finder
        self._folder = Path.cwd()
        self._listing = cache(self._list_files)

    def bundle(
        self,
        value: Any,
        *,
        code: Iterable[str] = (),
        settings: Any = (),
        by_value: Iterable[str] = (),
        editable: Iterable[str] = (),
    ) -> Bundle:
        """Pack a value.

        Args:
            value: Anything that cloudpickle takes. The modules of its classes and functions are followed.
            code: The strings in the value that are references, or names of plug-ins.
            settings: The part of the value whose strings, at any depth, may be such names or paths of data.
            by_value: Modules whose code is taken from memory, not from the disk.
            editable: Installed packages that count by their source, not only by their version.

        Returns:
            The bundle.
        """
        setting_strings = strings_in(settings)
        strings = [*code, *setting_strings]
        references: dict[str, Path] = {}
        modules: dict[str, str] = {}
        for text in filter(_has_reference_form, strings):
            if file := reference_file(text):
                references[text] = file.resolve()
            elif is_module_name(module := text.rpartition(":")[0]):
                modules[text] = module
        pickled = pickle_value(value, paths=set(filter(self._is_movable, strings)), by_value=by_value)
        sources = self._finder.find(
            files=references.values(),
            modules=[*modules.values(), *pickled.modules],
            strings=[*strings, *pickled.strings],
            editable=editable,
        )
        data = DataFiles(self._folder.as_posix(), {text: self._listing(text) for text in setting_strings})
        files = {text: file.as_posix() for text, file in references.items()}
        return Bundle(pickled, sources, data, files, tuple(modules))

    def has_movable_path(self, value: Any) -> bool:
        """Whether a value holds a text that may have to be replaced on another machine."""
        return any(map(self._is_movable, strings_in(value)))

    def _is_movable(self, text: str) -> bool:
        if _has_reference_form(text) and reference_file(text):
            return True
        return not is_relative(text) and bool(self._listing(text))

    def _list_files(self, name: str) -> Listing:
        listing = list_files(name, self._folder)
        if listing is None:
            note(
                f"The folder '{name}' has more than {MAX_FOLDER_ENTRIES:,} entries, so it is neither sent to workers "
                "nor checked for changes: use a new folder for the results after you change it."
            )
        return listing or {}


def _has_reference_form(text: str) -> bool:
    return ":" in text and text.rpartition(":")[2].isidentifier()

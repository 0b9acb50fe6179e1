"""Reading and writing system files."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel

from maintgym.errors import InputError, suggest
from maintgym.files import PathLike, marked_encoding, read_bytes, write_atomically
from maintgym.model.base import fold_keys
from maintgym.model.base_system import FORMAT, BaseSystem
from maintgym.model.families import FAMILIES, resolve
from maintgym.model.fit_comments import notes_in_comments
from maintgym.model.process import Process
from maintgym.model.system import System

MAX_BYTES = 4 * 2**20

_KINDS = {"family", "process", "distribution"}


def read_system(path: PathLike) -> BaseSystem:
    """Read a system file.

    Args:
        path: The TOML file.

    Returns:
        The description, of the class that the file's `family` names. Without a `name`, it is named after the file.

    Raises:
        InputError: The file is missing, is over 4 MiB or is not valid TOML, or one of its keys is wrong.

    Examples:
        >>> from pathlib import Path
        >>> from maintgym.model import read_system
        >>> _ = Path("Bearing.toml").write_text('''
        ... action = [{ name = "replace", keep = 0, cost = 10 }]
        ... component = [{ name = "bearing", wear = { process = "weibull", shape = 2, scale = 100 } }]
        ... ''')
        >>> system = read_system("Bearing.toml")
        >>> system.name, system.component_names
        ('Bearing', ('bearing',))
    """
    content = read_bytes(path, MAX_BYTES)
    try:
        text = _decode(content)
        keys = fold_keys(_parse(text))
        if keys.keys() & {"system", "systems"} and keys.keys() & {"agent", "agents"}:
            raise ValueError("this is a study file, not a system: run it with `maintgym bench --study`")
        family = FAMILIES.get(str(keys.get("family")))
        for key in family.file_keys if family else ():
            if isinstance(keys.get(key), str):
                keys[key] = str(Path(path).parent / keys[key])
        system = system_from_dict({"name": Path(path).stem, **keys})
        if isinstance(system, System) and system.fit is None and (notes := notes_in_comments(text, system)):
            return system.model_copy(update={"fit": notes})
        return system
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its tables or lists are nested too deeply to be read") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Text copied from a web page brings its code fence and no-break spaces. Valid files stay as they are.
        return tomllib.loads(re.sub(r"(?m)^```\w*\s*?$", "", text).replace("\u00a0", " "))


def _decode(content: bytes) -> str:
    encoding = marked_encoding(content) or "utf-8"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not {encoding.upper()} text: save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def system_from_dict(keys: Mapping[str, Any]) -> BaseSystem:
    """The system that the keys of a system file describe."""
    keys = fold_keys(keys)
    version = keys.pop("format", FORMAT)
    if isinstance(version, str):
        raise InputError(f"format: numbers take no quotation marks, so write format = {FORMAT}")
    if type(version) is not int or version != FORMAT:
        raise InputError(
            f"format: this release reads format {FORMAT}, not {version!r}. If a later release wrote the file, upgrade "
            "maintgym"
        )
    family = str(keys.get("family", "components"))
    if family not in FAMILIES:
        raise InputError(f"unknown family '{family}'; {suggest(family, FAMILIES)}")
    return resolve(FAMILIES[family].description)(**keys)


def system_to_dict(system: BaseSystem, *, pin_code: bool = True) -> dict[str, Any]:
    """The keys of a system's file, as plain data.

    With `pin_code`, they hold the digest of a user's wear process or system, and stand for that version of its code
    alone. Without it they are for a file that people edit.
    """
    own = system._own_keys()
    if own is None:
        return {"format": FORMAT, **_plain(system, pin_code)}
    if pin_code:
        return {"format": FORMAT, **own}
    system.check_code()
    if "class" not in own:
        raise InputError(f"{system.name} is a Gymnasium env, so it has no system file")
    fields = type(system).model_fields
    for name, field in fields.items():
        if own[name] is None and field.default is not None:
            raise InputError(f"a system file cannot say that '{name}' is None: change its default in {own['class']}")
    return {
        "format": FORMAT,
        **{key: value for key, value in own.items() if key != "stored" and value not in (None, "")},
    }


def _plain(value: Any, pin_code: bool) -> Any:
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        kept = [name for name in fields if name in _KINDS]
        kept += [name for name in fields if name in value.model_fields_set and getattr(value, name) is not None]
        keys = {fields[name].alias or name: _plain(getattr(value, name), pin_code) for name in kept}
        if isinstance(value, Process) and (pin_code or not value.is_available()):
            return value.stored_keys(keys)
        return keys
    if isinstance(value, Mapping):
        return {key: _plain(entry, pin_code) for key, entry in value.items()}
    return [_plain(entry, pin_code) for entry in value] if isinstance(value, list | tuple) else value


def write_system(system: BaseSystem, path: PathLike) -> None:
    """Write a system file that `maintgym.load` reads back as the same system.

    Args:
        system: The description.
        path: The TOML file to write. An existing file is replaced.

    Raises:
        InputError: The file cannot be written, or the system is a Gymnasium env, which has no system file.

    Examples:
        >>> import maintgym
        >>> from maintgym.model import write_system
        >>> write_system(maintgym.load("TwoOfThree").replace(horizon=100), "longer.toml")
        >>> maintgym.load("longer.toml").horizon
        100.0
    """
    write_atomically(path, tomli_w.dumps(system_to_dict(system, pin_code=False)))

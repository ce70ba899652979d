"""Read, override and write the project file."""

import copy
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import NoneType
from typing import Any, get_args

import tomli_w
from pydantic import BaseModel, ValidationError

from ..formats.errors import InputError, suggest
from ..formats.text import FilePath, existing_file, read_text
from .settings import FORMAT, Settings

_NAMED = ("products", "destinations", "shovels", "fleet")
_PATH_KEYS = (
    "file|topography|exclude|shell|shells|polygons|nodes|results|orebody_files|equipment_scenarios|trip_share_scenarios"
)


@dataclass(frozen=True, eq=False)
class Project:
    """A checked project file, with its paths made absolute. Make one with `read_project`."""

    file: Path
    settings: Settings = field(repr=False)

    @property
    def name(self) -> str:
        return self.settings.name or self.file.stem

    @contextmanager
    def _section(self, name: str) -> Iterator[None]:
        """Errors raised inside say which part of the file they come from."""
        try:
            yield
        except InputError as error:
            raise type(error)(f"{self.file.name}{f', [{name}]' * bool(name)}: {error}") from None

    def to_toml(self, folder: Path) -> str:
        """Every setting in force, for a file kept in `folder`."""

        def relative(path: Path) -> str:
            try:
                return Path(os.path.relpath(path, folder.resolve())).as_posix()
            except ValueError:  # another drive
                return path.as_posix()

        data = self.settings.model_dump(exclude_none=True) | {"name": self.name}
        return tomli_w.dumps(_map_paths(data, relative))


def read_project(path: FilePath, overrides: Mapping[str, Any] | None = None) -> Project:
    """`overrides` replace settings by dotted key, as in {"carbon.price": 45}. None removes one."""
    file = existing_file(path)
    text = _plain_backslashes(read_text(file))
    try:
        data = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        where, what = (f"{file}, line {found[2]}", found[1]) if found else (file, error)
        raise InputError(
            f'{where}: {what}. Write key = value, with text in "straight quotes" and numbers without commas or units.'
        ) from None
    if isinstance(data.get("format"), int) and data["format"] > FORMAT:
        raise InputError(f"{file} is in format {data['format']}, newer than this pitgraph reads. Upgrade pitgraph.")
    for key, value in (overrides or {}).items():
        _override(data, key, copy.deepcopy(value))
    try:
        settings = Settings.model_validate(data)
    except ValidationError as error:
        raise InputError(_explain(error, data, file, text, overrides or {})) from None

    def absolute(given: Path) -> Path:
        return (file.parent / Path(str(given).replace("\\", "/")).expanduser()).resolve()

    return Project(file, Settings.model_validate(_map_paths(settings.model_dump(exclude_unset=True), absolute)))


def parse_value(text: str) -> Any:
    """A value from the command line: TOML if it is that, "none" for no value, and otherwise plain text."""
    try:
        return None if text.strip().lower() == "none" else tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def _plain_backslashes(text: str) -> str:
    """A Windows path pasted between double quotes would otherwise be read for escapes such as \\n."""
    line = rf"(?m)^([ \t]*(?:\w+\.)?(?:{_PATH_KEYS})[ \t]*=)(.*)$"
    return re.sub(line, lambda found: found[1] + re.sub(r"(?<![\"\\])\\\\|\\", "/", found[2]), text)


def _map_paths(value: Any, change: Callable[[Path], Any]) -> Any:
    if isinstance(value, dict):
        return {str(key): _map_paths(each, change) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_map_paths(each, change) for each in value]
    return change(value) if isinstance(value, Path) else value


def _override(data: dict[str, Any], key: str, value: Any) -> None:
    *sections, last = key.strip().split(".")
    for depth, name in enumerate(sections):
        if (
            depth == 1
            and sections[0] in _NAMED
            and name not in data
            and last not in ("kind", "rate_t_per_h", "max_count")
        ):
            raise InputError(f"Cannot set {key}: there is no '{name}' in [{sections[0]}]. {suggest(name, data)}")
        data = data.setdefault(name, {})
        if not isinstance(data, dict):
            raise InputError(f"Cannot set {key}: '{name}' is a value, not a section. Set {name} itself.")
    if value is None and last not in data and last not in _known_keys(tuple(sections)):
        raise InputError(f"Cannot unset {key}: there is no such key. {suggest(last, _known_keys(tuple(sections)))}")
    data.pop(last, None) if value is None else data.update({last: value})


def _explain(error: ValidationError, data: dict[str, Any], file: Path, text: str, overrides: Mapping[str, Any]) -> str:
    lines: dict[str, str] = {}
    # A misspelt key is also a missing one, and the spelling is the better clue.
    problems = sorted(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    for problem in problems:
        keys, value = [], data
        for part in problem["loc"]:
            if isinstance(value, dict) and (
                part in value or (problem["type"] == "missing" and part == problem["loc"][-1])
            ):
                keys.append(str(part))
                value = value.get(str(part), {})
        key = ".".join(keys)
        is_set = any(f"{each}.".startswith(f"{key}.") or key.startswith(f"{each}.") for each in overrides)
        where = "--set" if is_set and problem["type"] != "missing" else f"{file}{_line_of(text, keys)}"
        if problem["type"] == "extra_forbidden":
            message = f"{where}: '{key}' is not a setting. {_nearest_key(keys)}"
        elif problem["type"] == "missing":
            if any(f"'{keys[-1]}'?" in line for line in lines.values()):
                continue
            message = f"{where}: '{key}' is missing. " + (
                "Start the file with format = 1." if key == "format" else "Add it."
            )
        else:
            wanted = re.sub(r", (unable to|got a).*| or instance of \w+", "", problem["msg"]).replace(
                "Input should", "It should"
            )
            message = f"{where}: {key} is {value!r:.60}. {wanted.replace('valid dictionary', 'section')}."
        lines.setdefault(key, message)
    return "\n".join(list(lines.values())[:8])


def _known_keys(keys: tuple[str, ...]) -> list[str]:
    kind: Any = Settings
    for key in keys:
        is_section = isinstance(kind, type) and issubclass(kind, BaseModel)
        if is_section and key not in kind.model_fields:
            return []
        kind = kind.model_fields[key].annotation if is_section else (get_args(kind) or [None])[-1]
        kind = get_args(kind)[0] if NoneType in get_args(kind) else kind
    return list(getattr(kind, "model_fields", ()))


def _nearest_key(keys: list[str]) -> str:
    homes = [f"[{name}]" for name in Settings.model_fields if keys[-1] in _known_keys((name,))]
    if keys[-1] in Settings.model_fields:
        return "It belongs at the top of the file, before any section."
    near = suggest(keys[-1], _known_keys(tuple(keys[:-1])))
    return f"It belongs in {' or '.join(homes)}." if homes and not near.startswith("Did") else near


def _line_of(text: str, keys: list[str]) -> str:
    section: list[str] = []
    best, depth = "", 0
    for number, line in enumerate(text.split("\n"), start=1):
        if found := re.match(r"\s*(\[?)([^=\]#]+)[=\]]", line):
            named = [part.strip(" \t\"'") for part in found[2].split(".")]
            section = named if found[1] else section
            path = named if found[1] else section + named
            if path[: len(keys)] == keys[: len(path)] and min(len(path), len(keys)) > depth:
                best, depth = f", line {number}", min(len(path), len(keys))
    return best

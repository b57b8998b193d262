"""YAML settings files, read into a schema with errors that name the file, the line and the key.

YAML's own guesses (1e-5 is text, 010 is eight, `no` is false) are skipped: every value reaches the
schema as the text that was typed.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from vccm_cmg import limits
from vccm_cmg.errors import InputError
from vccm_cmg.files.disk.atomic import write_text
from vccm_cmg.files.disk.paths import PathLike, user_path
from vccm_cmg.files.disk.text import read_text
from vccm_cmg.schema import Key, Schema, Settings

_MOST_VALUES = 1_000_000  # aliases can multiply a small file


@dataclass
class Document:
    """A settings file as nested dictionaries and lists of text, before a schema has checked it.

    Attributes:
        name: what messages call it.
        folder: where its relative paths start.
        lines: the line of each key. A key is a path from the top, such as ("reference", "t", 0).
    """

    name: str
    folder: Path
    data: dict[str, Any] = field(default_factory=dict)
    lines: dict[Key, int] = field(default_factory=dict)

    @classmethod
    def read(cls, path: PathLike) -> "Document":
        return cls.from_text(read_text(path, limits.SETTINGS_FILE_BYTES), str(path), user_path(path).parent)

    @classmethod
    def from_text(cls, text: str, name: str, folder: Path) -> "Document":
        if len(text) > limits.SETTINGS_FILE_BYTES:
            raise InputError(
                f"{name}: has {len(text)} characters, above the limit of {limits.SETTINGS_FILE_BYTES}"
            )
        document = cls(name, folder)
        root = _compose(text.expandtabs(2), name)
        if not isinstance(root, yaml.MappingNode):
            found = ", but it is empty" if root is None else ""
            raise InputError(f"{name}: expected `key: value` lines{found}")
        document.data = document._convert(root, ())
        return document

    def locate(self, key: Key) -> str:
        """Return "file:line: " for the nearest part of `key` that the file has."""
        while key and key not in self.lines:
            key = key[:-1]
        return f"{self.name}:{self.lines[key]}: " if key else f"{self.name}: "

    def parse(self, schema: type[Settings]) -> Settings:
        return schema.parse(self.data, self.locate)

    def path(self, written: str) -> Path:
        """Return the file that a path in this document means, also if it has Windows' backslashes."""
        path = self.folder / user_path(written)
        if "\\" in written and not os.path.exists(path):
            return self.folder / written.replace("\\", "/")
        return path

    def _convert(self, node: yaml.Node, key: Key) -> Any:
        """Return the value of the YAML node at `key`, and note the lines of all that is in it."""
        self.lines.setdefault(key, node.start_mark.line + 1)
        if len(key) > limits.NESTING or len(self.lines) > _MOST_VALUES:
            raise InputError(
                f"{self.locate(key)}its aliases nest or repeat past the limit; write the values out"
            )
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(item, (*key, k)) for k, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._convert_pairs(node, key)
        name = str(key[-1])
        if name == "description" and _is_null(node):
            return ""
        is_quoted = bool(node.style)  # type: ignore[attr-defined]
        if node.value == "" and not is_quoted:
            raise InputError(f"{self.locate(key)}{name}: has no value; {_likely_fix(name)}")
        return None if _is_null(node) else node.value

    def _convert_pairs(self, node: yaml.MappingNode, key: Key) -> dict[str, Any]:
        pairs: dict[str, Any] = {}
        for name, value in node.value:
            line = name.start_mark.line + 1
            if not isinstance(name, yaml.ScalarNode):
                raise InputError(f"{self.name}:{line}: a key must be a plain word")
            inner = (*key, name.value)
            if name.value in pairs:
                raise InputError(
                    f"{self.name}:{line}: {name.value}: repeats line {self.lines[inner]}; keep one"
                )
            self.lines[inner] = line
            pairs[name.value] = self._convert(value, inner)
        return pairs


def _likely_fix(name: str) -> str:
    """Say how to mend a key that has no value."""
    if name[:1].isdigit():  # as the 5 in {step: 0,5}
        return "write a decimal point, not a comma"
    if ":" in name:  # as in {step:0.5}
        return "write a space after the colon"
    return "give one or remove the key"


def _is_null(scalar: yaml.Node) -> bool:
    return not scalar.style and scalar.value.lower() in ("", "null", "~")  # type: ignore[attr-defined]


def _compose(text: str, name: str) -> yaml.Node | None:
    """Return the tree of YAML nodes, or None for an empty text."""
    try:
        _refuse_deep_nesting(text, name)
        return yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = f":{error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = ", ".join(filter(None, (error.context, error.problem)))
        raise InputError(
            f"{name}{line}: is not valid YAML ({problem}); check indents, brackets and quotes"
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"{name}: is not valid YAML ({str(error).splitlines()[0]})") from None


def _refuse_deep_nesting(text: str, name: str) -> None:
    """Look at the depth first, by YAML's events, because composing the tree recurses."""
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > limits.NESTING and (mark := event.start_mark):
            raise InputError(f"{name}:{mark.line + 1}: nests deeper than the limit of {limits.NESTING}")


def settings_text(settings: Schema | Mapping[str, Any]) -> str:
    """Return YAML that reads back as `settings`."""
    return yaml.safe_dump(plain(settings), sort_keys=False, default_flow_style=None, width=110)


def plain(value: Any) -> Any:
    """Return settings as lists and dictionaries.

    A key is left out only if both its value and its default are None, and it is not in `EXPLICIT_NULLS`.
    """
    if isinstance(value, Schema):
        fields = type(value).model_fields
        always_written = getattr(value, "EXPLICIT_NULLS", ())
        return {
            key: plain(item)
            for key, item in value
            if item is not None or fields[key].default is not None or key in always_written
        }
    if isinstance(value, Mapping):
        return {k: plain(v) for k, v in value.items()}
    return [plain(item) for item in value] if isinstance(value, (tuple, list)) else value


def write_settings(path: PathLike, settings: Schema, comment: str = "") -> None:
    """Write settings as a YAML file, under an optional comment."""
    write_text(path, "".join(f"# {line}\n" for line in comment.splitlines()) + settings_text(settings))

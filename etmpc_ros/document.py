"""Checked access to the fields of a JSON or YAML file."""

import json
from collections.abc import Iterable
from typing import Any

import yaml

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError

_LARGEST = 1e9
_MAX_ROWS = 10_000


class Document:
    """A mapping whose errors name the file and the field. Keys may have any case."""

    def __init__(self, fields: object, name: str, prefix: str = "") -> None:
        if not isinstance(fields, dict):
            raise InputError(
                f"{name}: {prefix[:-1] or 'a model, prior or map'} must hold named fields"
            )
        self._fields, self._name, self._prefix = fields, name, prefix

    @classmethod
    def parse(cls, text: str, name: str) -> "Document":
        text = text.replace("\N{NO-BREAK SPACE}", " ")  # As pasted from a web page.
        try:
            try:
                fields = json.loads(text, object_pairs_hook=_mapping)
            except json.JSONDecodeError:
                fields = yaml.load(text.expandtabs(2), _Loader)
        except (yaml.YAMLError, ValueError, RecursionError) as error:
            reason = " ".join(str(error).replace('in "<unicode string>",', "at").split())
            raise InputError(f"{name} is not valid JSON or YAML: {reason[:400]}") from None
        return cls(fields, name)

    def __contains__(self, key: str) -> bool:
        return key in self._fields

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self._name}: {self._prefix}{key} {problem}")

    def allow_only(self, *keys: str) -> None:
        """Refuse other fields, so that a misspelt optional one is not ignored."""
        for key in sorted(self._fields.keys() - set(keys)):
            raise self.error(key[:40], f"is unknown; the fields are {', '.join(keys)}")

    def section(self, key: str) -> "Document":
        return Document(self._field(key), self._name, f"{self._prefix}{key}.")

    def text(self, key: str) -> str:
        """The field as it was written, or nothing if it is a list or a section."""
        value = self._field(key)
        return str(value).strip() if isinstance(value, str | int) else ""

    def word(self, key: str) -> str:
        return self.text(key).lower()

    def number(self, key: str, least: float, most: float) -> float:
        value = float(self.array(key, ()))
        if not least <= value <= most:
            raise self.error(key, f"is {value:g}, but must be from {least:g} to {most:g}")
        return value

    def array(self, key: str, shape: tuple[int | None, ...]) -> Array:
        numbers = self._numbers(key, self._field(key), shape)
        return as_array(numbers, f"{self._name}: {self._prefix}{key}", shape)

    def _numbers(self, key: str, value: Any, shape: tuple[int | None, ...]) -> Any:
        """Checks each level before the next, since YAML aliases can stand for huge lists."""
        if shape:
            lengths = range(1, _MAX_ROWS) if shape[0] is None else (shape[0],)
            if not isinstance(value, list) or len(value) not in lengths:
                entries = "rows" if shape[1:] else "numbers, written with decimal points"
                raise self.error(key, f"needs a list of {shape[0] or 'some'} {entries}")
            return [self._numbers(key, entry, shape[1:]) for entry in value]
        shown = repr(value)[:40] if isinstance(value, str | int | float) else "no single value"
        try:
            if not isinstance(value, bool) and abs(number := float(value)) <= _LARGEST:
                return number
        except (TypeError, ValueError, OverflowError):
            pass
        raise self.error(key, f"holds {shown} where it needs a finite number such as 0.01")

    def _field(self, key: str) -> Any:
        if key not in self._fields:
            raise self.error(key, "is missing")
        return self._fields[key]


def _mapping(pairs: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if not isinstance(key, str):
            raise ValueError("a field's name must be a word")
        if (name := key.strip().lower()) in fields:
            raise ValueError(f"the field {name} is given twice")
        fields[name] = value
    return fields


class _Loader(yaml.BaseLoader):
    """Leaves every scalar as text: YAML 1.1 would take `1e-3` for a word and `010` for 8."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        return _mapping(self.construct_pairs(node, deep=True))

"""The registry of classes that a saved file may hold.

A record's tag and field names are part of the file format. A new field needs a default, and a
renamed one needs a migration in ``format_1.py``. A record that could run code when it is
used extends ``MayRunCode``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, dataclass_transform

import numpy as np

T = TypeVar("T")

RECORDS: dict[str, type] = {}
_TAGS: dict[type, str] = {}


def plain(value: Any) -> Any:
    """A NumPy scalar as a Python one."""
    return value.item() if isinstance(value, np.generic) else value


def saved_as(tag: str) -> Callable[[type[T]], type[T]]:
    """Register a dataclass under ``tag``."""

    def register(cls: type[T]) -> type[T]:
        RECORDS[tag], _TAGS[cls] = cls, tag
        return cls

    return register


@dataclass_transform(frozen_default=True, eq_default=False)
def record(tag: str) -> Callable[[type[T]], type[T]]:
    """Make a class a frozen dataclass, and register it under ``tag``."""
    return lambda cls: saved_as(tag)(dataclass(frozen=True, eq=False)(cls))


def saved_tag(value: Any) -> str | None:
    """Return the tag of a record. Our own subclasses share it, but a user's do not."""
    kinds = type(value).__mro__ if type(value).__module__.startswith("proxstat.") else ()
    return next((_TAGS[kind] for kind in kinds if kind in _TAGS), None)


def made_from(tag: str, fields: dict[str, Any]) -> Any:
    """Return the record with these fields. A class may choose a subclass by ``from_fields``."""
    cls = RECORDS[tag]
    return (cls.from_fields if "from_fields" in vars(cls) else cls)(**fields)  # type: ignore[attr-defined]


class MayRunCode(ABC):
    @property
    @abstractmethod
    def needs_trust(self) -> str | None:
        """What would run, in words, or None if nothing would."""


@dataclass(frozen=True)
class Foreign:
    """An object of the user's own. Only pickle can store it, so loading it needs trust."""

    value: Any
    description: str

"""Print each public function and property of proxstat, with its arguments and their defaults."""

import inspect
from collections.abc import Iterator
from typing import Any

import proxstat


def public(owner: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    names = getattr(owner, "__all__", None) or dir(owner)
    for name in (name for name in names if not name.startswith("_")):
        value = getattr(owner, name)
        if inspect.ismodule(value):
            if value is not proxstat.exceptions:  # R conditions take these classes' names
                yield from public(value, f"{name}.")
        elif callable(value) or isinstance(value, property):
            if not name.endswith(("Results", "Diagnostics")):  # users never construct these
                yield prefix + name, value
            if inspect.isclass(value):
                yield from public(value, f"{prefix}{name}.")


def as_r(default: Any) -> str:
    if default is inspect.Parameter.empty:
        return ""
    if isinstance(default, tuple):
        return f"c({', '.join(map(as_r, default))})"
    return {"None": "NULL", "True": "TRUE", "False": "FALSE"}.get(repr(default), repr(default))


print("name\targument\tdefault")
for name, value in public(proxstat, ""):
    print(f"{name}\t\t")
    for argument in inspect.signature(value).parameters.values() if callable(value) else ():
        if argument.name != "self" and argument.kind is not argument.VAR_KEYWORD:
            print(f"{name}\t{argument.name}\t{as_r(argument.default)}")

"""The saved-file format: a zip of one JSON tree and plain arrays. See ``docs/saving.md``."""

import io
import json
import math
import pickle
import zipfile
import zlib
from dataclasses import fields
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from proxstat._storage import format_1, format_3
from proxstat._storage.frames import pack_frame, unpack_frame
from proxstat._storage.records import Foreign, MayRunCode, made_from, plain, saved_tag
from proxstat._storage.scalars import SCALARS, tag_of
from proxstat._version import __version__

FORMAT = 4
_MANIFEST = "proxstat.json"


class _RefusedError(ValueError):
    """The file is readable, but must not be opened."""


def _unpickled(content: bytes, needs: str) -> Any:
    """The content has passed its checksum, so any failure lies with the libraries installed."""
    try:
        return pickle.loads(content)
    except Exception as error:
        raise _RefusedError(
            f"The file is intact, but it holds {needs}, which cannot be opened here "
            f"({type(error).__name__}: {error}). Install the libraries that saved it, in the same "
            "versions, or fit again."
        ) from error


class _Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive

    def store(self, name: str, content: bytes) -> str:
        # With no timestamp, equal fits give equal files.
        self.archive.writestr(zipfile.ZipInfo(name), content)
        return name

    def _member(self, suffix: str, content: bytes) -> str:
        return self.store(f"{len(self.archive.filelist)}.{suffix}", content)

    def tree(self, value: Any) -> Any:
        value = plain(value)
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": repr(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if tag := tag_of(value):
            return {"scalar": tag, "parts": self.tree(SCALARS[tag][1](value))}
        if isinstance(value, list):
            return [self.tree(item) for item in value]
        if isinstance(value, tuple):
            return {"tuple": self.tree(list(value))}
        if isinstance(value, dict):
            return {"dict": [self.tree(list(pair)) for pair in value.items()]}
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            buffer = io.BytesIO()
            np.save(buffer, value, allow_pickle=False)
            return {"array": self._member("npy", buffer.getvalue())}
        if isinstance(value, pd.DataFrame):
            return {"frame": self.tree(pack_frame(value))}
        if tag := saved_tag(value):
            parts = {field.name: self.tree(getattr(value, field.name)) for field in fields(value)}
            return {"record": tag, "fields": parts}
        needs = value.description if isinstance(value, Foreign) else f"a {type(value).__name__}"
        content = value.value if isinstance(value, Foreign) else value
        member = self._member("pickle", cloudpickle.dumps(content))
        return {"pickle": member, "needs": needs, "wrapped": isinstance(value, Foreign)}


class _Reader:
    def __init__(self, archive: zipfile.ZipFile, trusted: bool, version: int) -> None:
        self.archive, self.trusted, self.version = archive, trusted, version

    def _require_trust(self, needs: str) -> None:
        if not self.trusted:
            raise _RefusedError(
                f"This fit holds {needs}, and opening it would run code from the file. If you "
                "trust its source, load it with trusted=True."
            )

    def value(self, tree: Any) -> Any:
        match tree:
            case list():
                return [self.value(item) for item in tree]
            case {"float": text}:
                return float(text)
            case {"scalar": tag, "parts": parts}:
                return SCALARS[tag][2](self.value(parts))
            case {"tuple": items}:
                return tuple(self.value(items))
            case {"dict": pairs}:
                return dict(self.value(pairs))
            case {"array": member}:
                content = io.BytesIO(self.archive.read(member))
                return np.lib.format.read_array(content, allow_pickle=False)
            case {"frame": packed}:
                return unpack_frame(self.value(packed))
            case {"record": tag, "fields": parts}:
                given = {name: self.value(part) for name, part in parts.items()}
                made = format_1.record(tag, given) if self.version == 1 else made_from(tag, given)
                if isinstance(made, MayRunCode) and (needs := made.needs_trust):
                    self._require_trust(needs)
                return made
            case {"pickle": member, "needs": needs, "wrapped": wrapped}:
                self._require_trust(needs)
                content = _unpickled(self.archive.read(member), needs)
                return Foreign(content, needs) if wrapped else content
            case dict():
                raise KeyError(f"unknown entry {sorted(tree)}")
        return tree


def dumps(value: Any) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        writer = _Writer(archive)
        manifest = {"format": FORMAT, "written_by": __version__, "content": writer.tree(value)}
        writer.store(_MANIFEST, json.dumps(manifest, allow_nan=False).encode())
    return buffer.getvalue()


def loads(content: bytes, trusted: bool, source: str) -> Any:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["format"] > FORMAT:
                raise _RefusedError(
                    f"{source} is in format {manifest['format']}, from a newer proxstat. This "
                    f"release reads up to format {FORMAT}. Upgrade proxstat to open it."
                )
            root = _Reader(archive, trusted, manifest["format"]).value(manifest["content"])
            root = format_1.content(root) if manifest["format"] == 1 else root
            return format_3.content(root) if manifest["format"] <= 3 else root
    except _RefusedError as error:
        raise ValueError(str(error)) from None
    except (
        zipfile.BadZipFile, zlib.error, LookupError, TypeError, ValueError, EOFError, RuntimeError,
        AttributeError, ArithmeticError,
    ) as error:  # fmt: skip
        raise ValueError(
            f"{source} is not a whole proxstat file: it is truncated, damaged or of another kind "
            f"({error})."
        ) from None

"""A folder with one file for each finished replication."""

import json
import os
from pathlib import Path
from typing import Any

from proxstat._storage.files import clear_partial_files, write_atomically
from proxstat._study.replication import Settings
from proxstat._version import __version__


def _described(value: Any) -> Any:
    if hasattr(value, "get_params"):  # an estimator's repr leaves out settings when it is long
        return [type(value).__name__, value.get_params(deep=False)]
    return repr(value)


class Checkpoint:
    def __init__(self, folder: str | os.PathLike[str], settings: Settings) -> None:
        self.folder = Path(folder).expanduser()
        self.folder.mkdir(parents=True, exist_ok=True)
        clear_partial_files(self.folder, "*.json")
        wanted = json.dumps(vars(settings) | {"version": __version__}, default=_described)
        marker = self.folder / "settings.json"
        if not marker.exists():
            write_atomically(marker, wanted.encode())
        # Release 0.1.0 had no ``standardize`` setting, and always standardised.
        held, given = (
            json.loads(text.replace(", standardize=True", ""))
            for text in (marker.read_text(), wanted)
        )
        self.version = held["version"]
        if held | {"version": __version__} != given:
            raise ValueError(
                f"The checkpoint {self.folder} holds a study with other settings "
                f"({marker.read_text()}). Use those, or another folder."
            )

    def check_extensible(self, n_missing: int) -> None:
        if n_missing and self.version != __version__:
            raise ValueError(
                f"The checkpoint {self.folder} was written by proxstat {self.version}, and lacks "
                f"{n_missing:,} of these replications. Version {__version__} may give other "
                "numbers, so it cannot add them. Ask for the finished ones, or use another folder."
            )

    def _path(self, scenario: int | str, number: int) -> Path:
        return self.folder / f"{scenario}-{number}.json"

    def read(self, scenario: int | str, number: int) -> list[dict[str, Any]] | None:
        try:
            return list(json.loads(self._path(scenario, number).read_bytes()))
        except (FileNotFoundError, ValueError):  # a damaged file is computed again
            return None

    def write(self, rows: list[dict[str, Any]]) -> None:
        path = self._path(rows[0]["scenario"], rows[0]["replication"])
        write_atomically(path, json.dumps(rows).encode())

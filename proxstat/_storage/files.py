"""Write a file so that it is either whole or untouched.

The content goes to a hidden partial file, which then takes the target's place. Its writer holds a
lock on it, which ends with the process, so a partial file with no lock is what a killed save left.
"""

import glob
import os
import secrets
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO


def _lock(stream: BinaryIO, writing: bool) -> bool:
    """Lock a file until it is closed. A writer waits; a reader gets False if the file is in use.

    Windows needs no lock, as an open file cannot be deleted there.
    """
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_EX if writing else fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:  # some file systems have no locks
            return not isinstance(error, BlockingIOError)
    return True


def clear_partial_files(folder: Path, names: str) -> None:
    """Delete what killed saves left of the files that match a glob pattern."""
    for partial in folder.glob(f".{names}.{'[0-9a-f]' * 8}.partial"):
        with suppress(OSError):  # it has just been finished, or is another user's
            with partial.open("rb") as stream:
                abandoned = _lock(stream, writing=False)
            if abandoned:
                partial.unlink()


def _replaced(target: Path, content: bytes) -> bool:
    """Try to replace the target. Return False if another save cleared the unlocked partial file."""
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    stream = partial.open("xb")
    try:
        with stream:
            _lock(stream, writing=True)
            if target.exists():  # the file may hold patients' rows, so keep it as private as it was
                partial.chmod(target.stat().st_mode)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(target)
    except FileNotFoundError:
        return False
    finally:
        partial.unlink(missing_ok=True)
    return True


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {target.name}: there is no folder {target.parent}.")
    clear_partial_files(target.parent, glob.escape(target.name))
    while not _replaced(target, content):
        pass

"""Writes a file whole or not at all."""

import os
from pathlib import Path


def write_file(path: Path, content: str | bytes, *, durable: bool = True) -> None:
    """Replace a file in one step, so that a failed write leaves the old one.

    Args:
        durable: Whether to wait until the file would survive a power cut. Without that, it still survives the end of
            the process.
    """
    data = content.encode() if isinstance(content, str) else content
    if path.exists() and not path.is_file():  # such as /dev/stdout, which must not be replaced
        path.write_bytes(data)
        return
    if path.is_symlink():
        path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        _make_folder(path.parent, durable)
        with partial.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
        if durable:
            _sync_folder(path.parent)
    except OSError as error:
        if partial.exists():
            partial.unlink()
        raise OSError(error.errno, error.strerror, str(path)) from None


def _make_folder(folder: Path, durable: bool) -> None:
    missing = [each for each in (folder, *folder.parents) if not each.is_dir()]
    if missing:
        folder.mkdir(parents=True, exist_ok=True)
    if durable:
        for each in missing:
            _sync_folder(each.parent)


def _sync_folder(folder: Path) -> None:
    """A file's name is part of its folder, which must reach the disk too."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except PermissionError:  # on Windows, and for a folder that may be written but not listed
        return
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

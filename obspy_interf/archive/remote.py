"""Files in object stores, and at any other address that fsspec knows."""

import errno
import os
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import InterfError
from ..core.resources import interruptibly
from ..io.files import atomic, safe_name
from .credentials import Login, without_login
from .layout import digest
from .names import folder_span


def is_address(item: Any) -> bool:
    """Tell whether an input is an address such as ``s3://bucket/folder``, and no path."""
    return isinstance(item, str) and bool(re.match(r"(\w+::)*[A-Za-z][\w+.-]+://", item))


class Object(NamedTuple):
    """A file at an address."""

    path: str
    size: int
    modified: int
    """A number that changes with its content."""


def _object(system: Any, info: Mapping[str, Any]) -> Object:
    version = next(
        (info[name] for name in ("ETag", "md5Hash", "mtime", "LastModified", "created") if info.get(name)), ""
    )
    path = without_login(system.unstrip_protocol(info["name"]))[0]
    return Object(path, int(info.get("size") or 0), zlib.crc32(str(version).encode()))


class Remote:
    """Lists addresses, and copies their files to a folder while they are needed. It travels to workers in tasks."""

    def __init__(self, spool: Path, keep: bool = False, options: Any = None) -> None:
        if not isinstance(options or {}, Mapping):
            raise InterfError("storage_options must be a mapping, such as {'anon': True}.")
        self.spool, self._keep, self._options = spool, keep, dict(options or {})
        self._systems: dict[str, Any] = {}

    def _brief(self, error: Exception) -> str:
        text = without_login(" ".join(str(error).split()))[0]
        for name in self._options.keys() & {"key", "secret", "token", "password"}:
            text = Login(password=str(self._options[name])).hidden(text)
        return text[:200] or type(error).__name__

    def list(self, address: str, span: tuple[int, int]) -> list[Object]:
        """Return the files at an address or a pattern, passing over folders of years and days outside a span in ns.

        A bucket that our credentials do not open, as when there are none, is tried anonymously.
        """
        shown = without_login(address)[0]
        tries = [self._options]
        tries += [self._options | {"anon": True}] * (
            address.startswith("s3") and not {"anon", "key"} & self._options.keys()
        )
        failure = None
        for options in tries:
            try:
                import fsspec

                system, root = fsspec.core.url_to_fs(address, **options)
                system.invalidate_cache()
                found = [_object(system, info) for info in _files(system, root, span)]
            except ImportError as error:
                raise InterfError(
                    f"{shown} needs more packages ({error}). For s3://, `pip install 'obspy_interf[s3]'`."
                ) from None
            except FileNotFoundError:
                found = []
            except Exception as error:
                failure = failure or InterfError(f"Cannot list {shown}: {self._brief(error)}")
                if isinstance(error, PermissionError) or "Credential" in type(error).__name__:
                    continue
                break
            if not found:
                raise InterfError(f"{shown} holds no file in the time asked for, and matches none as a pattern.")
            self._systems[os.path.commonprefix([item.path for item in found])] = system  # noqa: RUF071
            return found
        assert failure is not None
        raise failure

    def _system(self, address: str) -> Any:
        return self._systems[max((start for start in self._systems if address.startswith(start)), key=len)]

    def _copy(self, item: Any) -> Path:
        return (
            self.spool
            / f"{digest([item.path, item.size, item.modified])}-{safe_name(item.path.rsplit('/', 1)[-1])[-99:]}"
        )

    def download(self, address: str, path: Path) -> None:
        """Copy a file that has been listed. Whatever goes wrong is an `OSError`."""
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic(path) as temporary:
                interruptibly(self._system(address).get_file, address, str(temporary))
        except Exception as error:
            raise OSError(getattr(error, "errno", None) or errno.EIO, self._brief(error)) from None

    def local(self, item: Any) -> str:
        """Return the path at which an entry or an `Object` can be read, fetching it if that has not been done."""
        if not is_address(item.path):
            return item.path
        if not (path := self._copy(item)).exists():
            self.download(item.path, path)
        return str(path)

    def start_of(self, address: str, size: int) -> bytes:
        """Return the first bytes of a file, or none."""
        with suppress(Exception):
            return interruptibly(lambda: self._system(address).cat_file(address, start=0, end=size))
        return b""

    def release(self, item: Any) -> None:
        """Delete the copy of an entry, unless copies are to be kept."""
        if is_address(item.path) and not self._keep:
            self._copy(item).unlink(missing_ok=True)


def _files(system: Any, root: str, span: tuple[int, int]) -> Iterator[Mapping[str, Any]]:
    """Yield what is known of the files under a path or a pattern, listing one folder at a time."""
    from fsspec.utils import glob_translate

    parts = root.rstrip("/").split("/")
    fixed = next((i for i, part in enumerate(parts) if re.search(r"[*?\[]", part)), len(parts))

    def walk(info: Mapping[str, Any], patterns: list[str]) -> Iterator[Mapping[str, Any]]:
        if info["type"] != "directory":
            yield from [info] * (not patterns or patterns == ["**"])
            return
        if patterns[:1] == ["**"] and patterns[1:]:
            yield from walk(info, patterns[1:])
        for child in sorted(system.ls(info["name"], detail=True), key=lambda child: child["name"]):
            name = child["name"].rstrip("/").rsplit("/", 1)[-1]
            times = folder_span(name) if child["type"] == "directory" else None
            if name.startswith(".") or len(child["name"].rstrip("/")) <= len(info["name"].rstrip("/")):
                continue
            if times and (times[1] <= span[0] or times[0] >= span[1]):
                continue
            if not patterns or patterns[0] == "**":
                yield from walk(child, patterns)
            elif re.match(glob_translate(patterns[0]), name):
                yield from walk(child, patterns[1:])

    base = "/".join(parts[:fixed])
    start = system.info(base) if fixed == len(parts) and not system.isdir(base) else {"name": base, "type": "directory"}
    if start["type"] != "directory" and not start.get("size") and fixed == len(parts):
        start = {"name": base, "type": "directory"}
    yield from walk(start, parts[fixed:])

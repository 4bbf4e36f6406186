"""The disk cache of kernels. numba's own watches one source file, and trusts what it reads."""

import pickle
import re
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.util import resolve_name
from pathlib import Path
from typing import Any
from uuid import uuid4

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from timerpde.base.jit.processor import WIDTH

_ROOT = Path(__file__).parents[__name__.count(".")]  # the folder that holds the package
_ENDINGS = ".py", "/__init__.py"
_IMPORT = re.compile(r"^ *(?:from (\S+) )?import (\([^)]*|.*)", re.MULTILINE)  # faster than ast


class KernelCache(FunctionCache):
    """One file for each signature and lane width.

    It starts with a checksum of its content and its sources. So a stale file and a damaged one are
    both a miss, and a failed write leaves nothing wrong.
    """

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = self  # numba calls `load` and `save`
        self._stamp = _stamp(Path(function.__code__.co_filename))

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            checksum, _, content = self._path(key).read_bytes().partition(b"\n")
            if checksum == _digest(self._stamp + content):
                return pickle.loads(content)
        return None

    def save(self, key: Any, data: Any) -> None:
        content, draft = dumps(data), Path(self.cache_path, uuid4().hex)
        with suppress(OSError):
            try:
                draft.write_bytes(_digest(self._stamp + content) + b"\n" + content)
                draft.replace(self._path(key))
            finally:
                draft.unlink(missing_ok=True)

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # the folder has gone, and cannot be made again
            super().save_overload(signature, data)

    def _path(self, key: Any) -> Path:
        name = _digest(repr((key, WIDTH)).encode())[:16].decode()
        return Path(self.cache_path, f"{self._impl.filename_base}.{name}.nbc")


def _digest(content: bytes) -> bytes:
    return sha256(content).hexdigest().encode()


def _stamp(source: Path) -> bytes:
    """Identifies the compiler, the lane width, this folder, and the source with its imports."""
    files = [source, *Path(__file__).parent.glob("*.py")]
    for file in files:
        files += _read(file)[1].difference(files)
    compiler = numba.__version__, llvmlite.__version__, numba.config.BOUNDSCHECK, WIDTH
    return repr((compiler, sorted(_read(file)[0] for file in files))).encode()


@cache
def _read(file: Path) -> tuple[bytes, set[Path]]:
    """A file's digest, and the package's files that it imports."""
    text, imported = file.read_text("utf-8"), set()
    for base, names in _IMPORT.findall(text):
        if base.startswith("."):
            base = resolve_name(base, ".".join(file.relative_to(_ROOT).parts[:-1]))
        for name in re.findall(r"[\w.*]+", names):
            parts = f"{base}.{name}".strip(".").split(".")
            if parts[0] == "timerpde":
                path = _ROOT.joinpath(*parts)  # a module, or else a name in one
                choices = (Path(f"{p}{e}") for p in (path, path.parent) for e in _ENDINGS)
                imported.add(next(filter(Path.is_file, choices), file))
    return _digest(text.encode()), imported

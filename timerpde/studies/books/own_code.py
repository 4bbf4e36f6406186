"""Gives a worker the user's code as it is in this process, also after an edit or a reload.

A pickle names a class or a function, and the worker runs whatever it once imported by that name.
So what `__main__` defines is sent by value. So are the user's own modules, once any is edited.
"""

import os
import pickle
import site
import sys
import sysconfig
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from timerpde.base.errors import warn

_STARTED = time.time()
_registry_lock = threading.Lock()  # cloudpickle has one list of modules for the whole process


class Version(NamedTuple):
    """One of the user's modules, as it is loaded now."""

    module: ModuleType
    spec: object  # each import or reload makes a new one
    saved: float  # when its file last changed


class OwnCode:
    """The loaded modules that are the user's own: neither Python's, nor installed, nor ours."""

    def __init__(self) -> None:
        folders = sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()
        installed = tuple(os.path.join(folder, "") for folder in folders)
        self._path = list(sys.path)
        self._versions: dict[str, Version] = {}
        for name, module in sys.modules.copy().items():
            if type(module) is not ModuleType or name.partition(".")[0] == "timerpde":
                continue
            file = str(vars(module).get("__file__"))
            is_own = file.endswith(".py") and not file.startswith(installed)
            if is_own and name != "__main__" and vars(module).get("__name__") == name:
                with suppress(OSError):
                    status = os.stat(file)
                    saved = max(status.st_mtime, status.st_ctime)
                    self._versions[name] = Version(module, module.__spec__, saved)

    @property
    def edited(self) -> list[str]:
        """The modules whose files have changed since this process imported timerpde."""
        return [name for name, each in self._versions.items() if each.saved > _STARTED]

    @property
    def by_value(self) -> list[ModuleType]:
        """All of them after an edit, since one that is unchanged may use one that has changed."""
        return [each.module for each in self._versions.values()] if self.edited else []

    def outdates(self, earlier: "OwnCode") -> bool:
        """Whether a worker that served the `earlier` code might run the wrong one now."""
        for name in self._versions.keys() & earlier._versions.keys():
            now, then = self._versions[name], earlier._versions[name]
            if now.spec is not then.spec or now.saved != then.saved:
                return True
        return not set(self._path) <= set(earlier._path)


class Task:
    """A solver and its problem. A pickle of it holds their code, if that can be pickled."""

    def __init__(self, parts: Any, modules: Sequence[ModuleType] = (), named: bool = False) -> None:
        self._parts = parts  # or their pickle, which only the worker opens
        self._modules = modules
        self._named = named  # whether edited code had to go by name

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self._parts, bytes):
            return Task, (self._parts, (), self._named)
        with suppress(Exception):  # the code refers to a lock, an open file or the like
            return Task, (_pickled(self._parts, self._modules),)
        return Task, (self._parts, (), self._named or bool(self._modules))

    def opened(self) -> Any:
        """The solver and the problem."""
        if self._named and (edited := OwnCode().edited):
            warn(
                f"{', '.join(edited)} changed after this worker started, and the new code cannot "
                "be pickled, so the price may be the old code's. Restart the executor's workers."
            )
        return pickle.loads(self._parts) if isinstance(self._parts, bytes) else self._parts


def _pickled(parts: Any, modules: Sequence[ModuleType]) -> bytes:
    if not modules:
        return cloudpickle.dumps(parts)
    with _registry_lock, ExitStack() as undo:
        registered = cloudpickle.list_registry_pickle_by_value()
        for module in modules:
            if module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(parts)

"""The heavy libraries: their import at the moment when they are needed, and their threads."""

import atexit
import gc
import os
import shutil
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any


def quiet_import(name: str) -> Any:
    """The module, without the notice of its own next release that ArviZ gives once a day on import."""
    if name in sys.modules:
        return import_module(name)
    with warnings.catch_warnings(), _writable_home(), _no_collection():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        return import_module(name)


def import_nutpie() -> Any:
    """nutpie, without the second that its import of ArviZ takes. It uses ArviZ only to label a trace."""
    # Another thread might import ArviZ meanwhile, and must not be given the stand-in.
    if "nutpie" in sys.modules or "arviz" in sys.modules or threading.active_count() > 1:
        return quiet_import("nutpie")
    sys.modules["arviz"] = stand_in = _Postponed("arviz")
    vars(stand_in)["InferenceData"] = object  # for nutpie's annotations
    try:
        return quiet_import("nutpie")
    finally:
        del vars(stand_in)["InferenceData"]
        stand_in.step_aside()


class _Postponed(ModuleType):
    """Stands for the module of its name, and imports it when an attribute is first asked for."""

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__") and attribute != "__version__":  # as `inspect` asks of every module
            raise AttributeError(attribute)
        self.step_aside()
        return getattr(quiet_import(self.__name__), attribute)

    def step_aside(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


def one_blas_thread() -> Any:
    """A context in which BLAS's idle threads do not spin on the cores, and its sums keep their order."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController  # only a posterior should pay for it

    # Compiled code calls SciPy's copy of BLAS, which must be loaded to be found.
    quiet_import("scipy.linalg")
    return ThreadpoolController()


@contextmanager
def _no_collection() -> Iterator[None]:
    """An import makes many objects and no garbage, so looking for garbage meanwhile only costs time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@contextmanager
def _writable_home() -> Iterator[None]:
    """ArviZ, Matplotlib and PyTensor write to the home folder on import, which a container may forbid.

    They are then shown a temporary one. Each remembers its folder, so the environment is restored at once.
    """
    home = Path(os.path.expanduser("~"))
    folders = {"HOME": home, "XDG_CACHE_HOME": Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")}
    before = {name: os.environ.get(name) for name, folder in folders.items() if not _can_write(folder)}
    os.environ.update({name: _temporary_home() for name in before})
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _can_write(folder: Path) -> bool:
    """Whether a file can be made in the folder or, if that is missing, where it would be made."""
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError:
        return False
    return True


@cache
def _temporary_home() -> str:
    folder = tempfile.mkdtemp(prefix="bayes-rmst-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder

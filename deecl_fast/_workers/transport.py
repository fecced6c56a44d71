"""Getting a job to other processes once, and its exceptions back whole."""

import collections
import contextlib
import hashlib
import importlib
import io
import operator
import os
import pickle
import sys
import tempfile
import threading
import traceback
import uuid
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from .._introspection import WorkerGlobals

_SMALL = 2**14  # bytes; a job this small rides along with every task
_KEPT_JOBS = 4  # in each worker, for runs that share a pool

_lock = threading.Lock()
_jobs: collections.OrderedDict[str, Any] = collections.OrderedDict()


class Missing(Exception):
    """A worker does not have the job and cannot fetch it."""


class Spill(NamedTuple):
    """A job in a temporary file. On another host, that path could hold anything."""

    path: str
    digest: bytes


class Payload:
    """A job that is only pickled if an executor sends it to another process.

    Tasks then carry a reference. A worker without the job reads it from a temporary file; if it is
    on another host it raises `Missing`, and the task must be sent again with the job enclosed.
    """

    def __init__(self, job: Any) -> None:
        self._job, self.token = job, uuid.uuid4().hex
        self._packed: bytes | None = None
        self._file: Spill | None = None
        self._installed = self._enclosed = False
        self._lock = threading.RLock()

    def open(self) -> Any:
        return self._job

    def for_install(self) -> tuple[str, bytes]:
        """The arguments of `install`, for a pool that can run it once in each worker."""
        self._installed = True
        return self.token, pack(self._job)

    def reference(self) -> "PayloadRef":
        """What another process gets in the payload's place."""
        if self._installed and not self._enclosed:
            return PayloadRef(self.token)
        if self._enclosed or len(self._pack()) <= _SMALL:
            return self.enclosed()
        with self._lock, contextlib.suppress(OSError):  # then workers raise `Missing`
            self._file = self._file or _spill(self._pack())
        return PayloadRef(self.token, file=self._file)

    def enclosed(self) -> "PayloadRef":
        """A reference that holds the job. The worker that opens it keeps the job."""
        return PayloadRef(self.token, packed=self._pack())

    def enclose(self) -> None:
        """From now on, send the job with every task."""
        self._enclosed = True

    def __reduce__(self) -> tuple[Any, ...]:
        return PayloadRef, tuple(self.reference())

    def _pack(self) -> bytes:
        with self._lock:
            self._packed = self._packed or pack(self._job)
            return self._packed

    def discard(self) -> None:
        with self._lock:
            self._enclosed = True
            if self._file:
                Path(self._file.path).unlink(missing_ok=True)


class PayloadRef(NamedTuple):
    """A payload as another process gets it."""

    token: str
    packed: bytes | None = None
    file: Spill | None = None

    def open(self) -> Any:
        with _lock:
            job = _jobs[self.token] if self.token in _jobs else self.packed or self._fetch()
            if isinstance(job, bytes):
                job = unpack(job)
            _remember(self.token, job)
            return job

    def _fetch(self) -> bytes:
        if self.file:
            with contextlib.suppress(OSError):
                packed = Path(self.file.path).read_bytes()
                if hashlib.sha256(packed).digest() == self.file.digest:
                    return packed
        raise Missing


def pack(job: Any) -> bytes:
    """`job.roots()` names the user's objects in it."""
    try:
        return _dumps((WorkerGlobals(job.roots(), _dumps), job))
    except Exception as error:
        raise TypeError(
            f"workers in other processes need fun and args to be picklable: {error}"
        ) from error


def unpack(packed: bytes) -> Any:
    return pickle.loads(packed)[1]


def _dumps(value: Any) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            future: Any = getattr(sys.modules.get("distributed"), "Future", ())
            if isinstance(item, future):
                return operator.getitem, ([item.result()], 0)  # scattered data
            if isinstance(item, ModuleType) and type(item) is not ModuleType:  # mpmath's, for one
                return importlib.import_module, (item.__name__,)
            return super().reducer_override(item)

    with io.BytesIO() as file:
        Pickler(file).dump(value)
        return file.getvalue()


def install(token: str, packed: bytes) -> None:
    """It stays packed until a task opens it, so that an import error reaches the user."""
    with _lock:
        _remember(token, packed)


def uninstall(token: str) -> None:
    with _lock:
        if hasattr(job := _jobs.pop(token, None), "close"):  # it may have started processes
            job.close()


def _remember(token: str, job: Any) -> None:
    _jobs[token] = job
    _jobs.move_to_end(token)
    while len(_jobs) > _KEPT_JOBS:
        _jobs.popitem(last=False)


def _spill(packed: bytes) -> Spill:
    descriptor, name = tempfile.mkstemp(prefix="deecl-job-")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(packed)
    except OSError:
        os.unlink(name)
        raise
    return Spill(name, hashlib.sha256(packed).digest())


class WorkerTraceback(Exception):
    """The cause attached to an exception from another process: where it was raised."""


class Failure:
    """An exception as a task's result, so that the values before it are not lost."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        text = "\n" + "".join(traceback.format_exception(error))
        return _arrive, (_pack_error(error), f"{type(error).__name__}: {error}", text)


class _Rebuilt:
    """Unpickles as an exception whose constructor is not called."""

    def __init__(self, cls: type[BaseException], args: tuple[Any, ...], state: Any) -> None:
        self._parts = cls, args, state

    def __reduce__(self) -> tuple[Any, ...]:
        return _without_init, self._parts


def _pack_error(error: BaseException) -> bytes:
    """Plain pickling fails for a class whose constructor does not take its own `args`."""
    import cloudpickle

    stand_ins = (
        error,
        _Rebuilt(type(error), error.args, vars(error)),
        _Rebuilt(type(error), (str(error),), {}),
    )
    for stand_in in stand_ins:
        with contextlib.suppress(Exception):
            packed = cloudpickle.dumps(stand_in)
            if str(pickle.loads(packed)) == str(error):
                return packed
    return b""


def _without_init(cls: type[BaseException], args: tuple[Any, ...], state: Any) -> BaseException:
    error = cls.__new__(cls, *args)
    vars(error).update(state)
    return error


def _arrive(packed: bytes, summary: str, text: str) -> Failure:
    try:
        error = pickle.loads(packed)
    except Exception:  # it could not be packed, or only the worker can import its class
        error = RuntimeError(summary)
    object.__setattr__(error, "__cause__", WorkerTraceback(text))
    return Failure(error)

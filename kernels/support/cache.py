"""The disk cache of machine code, in place of Numba's `cache=True`.

Numba's own cache misses a change in another file, fails where no directory is writable, and
numbers its files through an index that processes starting together can mix up. Here each
specialization is one self-checking file, named for its signature and processor, in a folder that
is named for all the kernels' sources and the compiler. No name holds an installation's path.
"""

import contextlib
import hashlib
import os
import pickle
import shutil
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_KERNELS = Path(__file__).resolve().parents[1]
_MOST_BUILDS = 8  # whose folders stay side by side
_DIGEST_SIZE = hashlib.sha256().digest_size
_PLAIN_TYPES = (types.Number, types.Boolean, types.NoneType, types.UnicodeType)
# Those of Numba's settings that change the machine code, apart from the processor's.
_CODE_OPTIONS = """OPT BOUNDSCHECK LOOP_VECTORIZE SLP_VECTORIZE ENABLE_AVX USING_SVML DEBUG_JIT
    DEBUG_NRT DEBUGINFO_DEFAULT EXTEND_VARIABLE_LIFETIMES ENABLE_PROFILING LLVM_REFPRUNE_PASS
    LLVM_REFPRUNE_FLAGS"""


class KernelCache(NullCache):
    """Stores one function's specializations. A file it cannot use means compiling again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.partition('.kernels.')[2]}.{function.__name__}"

    def holds(self, sig: Any, codegen: Any) -> bool:
        name = self._file_name(sig, codegen)
        return any(os.path.exists(folder / name) for folder in _folders())

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        name, folders = self._file_name(sig, target_context.codegen()), _folders()
        for k, folder in enumerate(folders if all(map(_is_portable, sig)) else ()):
            if payload := _read(folder / name):
                _store(folders[:k], name, payload)
                # Finished code needs Numba's runtime but none of its typing tables, whose
                # import would double the start-up time.
                rtsys.initialize(target_context)
                return CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: CompileResult) -> None:
        if not cres.library.has_dynamic_globals and all(map(_is_portable, sig)):
            _store(_folders(), self._file_name(sig, cres.codegen), dumps(cres._reduce()))

    def _file_name(self, sig: Any, codegen: Any) -> str:
        options = [getattr(numba.config, name, None) for name in _CODE_OPTIONS.split()]
        variant = (tuple(sig), codegen.magic_tuple(), options)
        digest = hashlib.sha256(repr(variant).encode()).hexdigest()[:24]
        return f"{self._name}.{digest}.nbc"


def _is_portable(numba_type: Any) -> bool:
    """Whether the type's name means the same machine code in every process."""
    if isinstance(numba_type, types.BaseAnonymousTuple):
        return all(map(_is_portable, numba_type))
    if isinstance(numba_type, types.Array):
        return _is_portable(numba_type.dtype)
    parts = getattr(numba_type, "parts", None)  # our own types say what they are made of
    return isinstance(numba_type, _PLAIN_TYPES) if parts is None else all(map(_is_portable, parts))


def writable_folders() -> list[Path]:
    return [folder for folder in _folders() if _open_for_writing(folder)]


def _folders() -> list[Path]:
    """The installation's serves all who use that, and the user's all of their installations."""
    if not _STAMP:
        return []
    if numba.config.CACHE_DIR:
        roots = [Path(numba.config.CACHE_DIR, "deecl_fast")]
        if os.path.exists(roots[0]) and _owner(roots[0]) != _user():
            roots.append(roots[0].with_name(f"deecl_fast-{_user()}"))
    else:
        user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
        roots = [_KERNELS / "__pycache__"]
        if user_cache.is_absolute():  # a user may have no home
            roots.append(user_cache / "deecl_fast")
    return [root / f"kernels-{_STAMP.hex()[:16]}" for root in roots]


def _user() -> int:
    """On Windows, 0 stands for everyone."""
    return os.geteuid() if hasattr(os, "geteuid") else 0


def _owner(file: Path | int) -> int:
    return os.stat(file).st_uid


def _read(path: Path) -> bytes:
    """Nothing unless it is whole. It is code, so its owner must be one whose code runs anyway."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        if _owner(file.fileno()) in (_user(), 0, _owner(_KERNELS)):
            seal, payload = file.read(_DIGEST_SIZE), file.read()
            if seal == _seal(path.name, payload):
                return payload
    return b""


def _store(folders: list[Path], name: str, payload: bytes) -> None:
    """A file appears whole or not at all, however many processes write it."""
    for folder in filter(_open_for_writing, folders):
        draft = folder / f"{uuid.uuid4().hex}.draft"
        with contextlib.suppress(OSError):
            try:
                draft.touch(0o644)
                draft.write_bytes(_seal(name, payload) + payload)
                draft.replace(folder / name)
            finally:
                draft.unlink(missing_ok=True)


def _open_for_writing(folder: Path) -> bool:
    """A new one replaces the oldest of other builds."""
    with contextlib.suppress(OSError):
        folder.mkdir(0o755, parents=True)
        builds = sorted(folder.parent.glob("kernels-" + "[0-9a-f]" * 16), key=os.path.getmtime)
        for old in builds[:-_MOST_BUILDS]:
            shutil.rmtree(old)
    return os.path.isdir(folder) and os.access(folder, os.W_OK)


def _seal(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(_STAMP + name.encode() + payload).digest()


def _stamp() -> bytes:
    """A digest of the compiler's version and of the sources as they are being imported.

    It is empty in a frozen program, which has no sources to tell one release from another.
    """
    paths = sorted(_KERNELS.rglob("*.py"))
    sources = [(path.relative_to(_KERNELS).as_posix(), path.read_bytes()) for path in paths]
    python = (sys.implementation.cache_tag, getattr(sys, "abiflags", ""))
    libraries = (numba.__version__, llvmlite.__version__, np.__version__)
    digest = hashlib.sha256(repr((python, libraries)).encode())
    for name, source in sources:
        digest.update(f"{name} {len(source)}".encode() + source)
    return digest.digest() if sources else b""


_STAMP = _stamp()

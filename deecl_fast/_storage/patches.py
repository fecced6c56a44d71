"""The difference between two records, as a record: what a journal holds in place of a snapshot.

In a patch's header, "patch" has the changed entries and "shapes" the shape of each changed array.
The array `name` holds its new elements, and `name@` their flat positions unless it is whole.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .container import Record


def is_patch(record: Record) -> bool:
    return "patch" in record.header


def copy_of(record: Record) -> Record:
    """One that stays as it is while the search goes on."""
    return Record(_copy(record.header), {name: a.copy() for name, a in record.arrays.items()})


def difference(old: Record, new: Record) -> Record:
    shapes, arrays = {}, {}
    for name, array in new.arrays.items():
        before = old.arrays.get(name)
        changed = _changed_positions(before, array)
        if before is not None and before.shape == array.shape and not len(changed):
            continue
        shapes[name] = array.shape
        if 2 * len(changed) >= array.size:
            arrays[name] = array
        else:
            arrays[name], arrays[f"{name}@"] = array.flat[changed], changed
    return Record({"patch": _changes(old.header, new.header), "shapes": shapes}, arrays)


def apply(patch: Record, record: Record) -> None:
    """In place."""
    _update(record.header, patch.header["patch"])
    for name, shape in patch.header["shapes"].items():
        elements, positions = patch.arrays[name], patch.arrays.get(f"{name}@")
        if positions is None:
            record.arrays[name] = elements.reshape(shape).copy()
            continue
        array = record.arrays[name]
        if array.shape != tuple(shape) or not array.flags.writeable:
            array = record.arrays[name] = np.resize(array, shape)
        array.flat[positions] = elements


def _changed_positions(old: NDArray[Any] | None, new: NDArray[Any]) -> NDArray[np.intp]:
    """Bits are compared, so that NaN equals itself and 0.0 differs from -0.0."""
    if old is None:
        return np.arange(new.size)
    old_bits, new_bits = (array.reshape(-1).view(f"u{array.itemsize}") for array in (old, new))
    shared = min(old.size, new.size)
    differing = np.flatnonzero(old_bits[:shared] != new_bits[:shared])
    return differing if shared == new.size else np.r_[differing, shared : new.size]


def _changes(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Entries to `set`, changes `within` nested ones, and the `keys` if they are not as before."""
    replaced, within = {}, {}
    for key, value in new.items():
        if key in old and old[key] == value and not isinstance(value, dict):
            continue
        if not (isinstance(value, dict) and isinstance(old.get(key), dict)):
            replaced[key] = value
        elif nested := _changes(old[key], value):
            within[key] = nested
    changes = {"set": replaced, "within": within}
    keys = {} if list(old) == list(new) else {"keys": list(new)}
    return {name: entries for name, entries in changes.items() if entries} | keys


def _update(entries: dict[str, Any], changes: dict[str, Any]) -> None:
    entries.update(_copy(changes.get("set", {})))
    for key, nested in changes.get("within", {}).items():
        _update(entries[key], nested)
    if "keys" in changes:
        kept = {key: entries[key] for key in changes["keys"]}
        entries.clear()
        entries.update(kept)


def _copy(entries: dict[str, Any]) -> dict[str, Any]:
    """Only dicts are ever changed in place."""
    return {key: _copy(v) if isinstance(v, dict) else v for key, v in entries.items()}

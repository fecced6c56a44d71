"""Checkpoints: the file's container, a search's content in it, and when to write."""

from .container import CheckpointError
from .content import dumps, load, loads, open_search, require_replaceable
from .saver import Saver

__all__ = [
    "CheckpointError",
    "Saver",
    "dumps",
    "load",
    "loads",
    "open_search",
    "require_replaceable",
]

"""Checkpoints: the bytes, a search's content in them, the file, and when to write it."""

from .container import CheckpointError
from .content import dumps, load, loads, open_search
from .saver import Saver, save

__all__ = ["CheckpointError", "Saver", "dumps", "load", "loads", "open_search", "save"]

"""All that looks inside users' code: what a function depends on, and whether that has changed."""

from .description import describe_function, function_name
from .fingerprint import Fingerprint, difference, fingerprint, without_own_changes
from .worker_globals import WorkerGlobals

__all__ = [
    "Fingerprint",
    "WorkerGlobals",
    "describe_function",
    "difference",
    "fingerprint",
    "function_name",
    "without_own_changes",
]

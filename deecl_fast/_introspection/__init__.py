"""All that looks inside users' code: what a function depends on, and whether that has changed."""

from .fingerprint import Fingerprint, difference, fingerprint, without_own_changes
from .worker_globals import WorkerGlobals

__all__ = ["Fingerprint", "WorkerGlobals", "difference", "fingerprint", "without_own_changes"]

"""Windows' Job Objects: a process and all that it starts, which end together.

The system ends them when the job's last handle closes, and so even if this process is killed.
"""

import ctypes
import signal
import sys
import time
from ctypes import byref, c_int64, c_size_t, c_uint64, sizeof
from ctypes.wintypes import DWORD, HANDLE

assert sys.platform == "win32"

_KILL_ON_JOB_CLOSE = 0x2000
_BASIC_ACCOUNTING, _EXTENDED_LIMITS = 1, 9  # classes of information
_SET_QUOTA, _TERMINATE = 0x100, 0x1  # rights to a process
_PATIENCE = 2.0  # seconds for killed processes to go

_kernel32 = ctypes.WinDLL("kernel32")
_kernel32.CreateJobObjectW.restype = _kernel32.OpenProcess.restype = HANDLE


class _ExtendedLimits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

    _fields_ = (
        ("user_times", c_int64 * 2),
        ("flags", DWORD),
        ("working_set", c_size_t * 2),
        ("active_processes", DWORD),
        ("affinity", c_size_t),
        ("priority_and_scheduling", DWORD * 2),
        ("io_counters", c_uint64 * 6),
        ("memory", c_size_t * 4),
    )


class _Accounting(ctypes.Structure):
    """JOBOBJECT_BASIC_ACCOUNTING_INFORMATION."""

    _fields_ = (
        ("times", c_int64 * 4),
        ("page_faults", DWORD),
        ("total_processes", DWORD),
        ("active_processes", DWORD),
        ("terminated_processes", DWORD),
    )


class JobObjects:
    """One for each leader. A leader that has already ended leaves its job empty."""

    def __init__(self) -> None:
        self._jobs: dict[int, HANDLE] = {}

    def watch(self, pid: int) -> None:
        self._jobs[pid] = job = HANDLE(_kernel32.CreateJobObjectW(None, None))
        limits = _ExtendedLimits(flags=_KILL_ON_JOB_CLOSE)
        _kernel32.SetInformationJobObject(job, _EXTENDED_LIMITS, byref(limits), sizeof(limits))
        if process := HANDLE(_kernel32.OpenProcess(_SET_QUOTA | _TERMINATE, False, pid)):
            _kernel32.AssignProcessToJobObject(job, process)
            _kernel32.CloseHandle(process)

    def end(self, pid: int) -> None:
        """Waits, as a folder cannot be removed while a process is in it."""
        if (job := self._jobs.get(pid)) is None:
            return
        _kernel32.TerminateJobObject(job, signal.SIGTERM)  # closing alone gives the status 0
        deadline = time.monotonic() + _PATIENCE
        while _active_processes(job) and time.monotonic() < deadline:
            time.sleep(0.001)
        _kernel32.CloseHandle(self._jobs.pop(pid))

    def close(self) -> None:
        for pid in list(self._jobs):
            self.end(pid)


def _active_processes(job: HANDLE) -> int:
    counts = _Accounting()
    _kernel32.QueryInformationJobObject(job, _BASIC_ACCOUNTING, byref(counts), sizeof(counts), None)
    return counts.active_processes

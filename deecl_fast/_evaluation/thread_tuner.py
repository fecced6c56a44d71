"""How many threads to use: as many as prove to be faster, on this machine and at this moment."""

import math

from .evaluator import SLICE

_FIRST_LOOK, _TRIAL = 0.00005, 0.003  # seconds
_GAIN = 1.05  # that the larger of two teams must show
_EFFICIENT = 0.6  # of a perfect speed-up; above a half, half of the threads cannot do better
_LONGEST_GAP = 64.0  # periods between trials


class ThreadTuner:
    """Times periods of work, and now and then tries one with half or twice the threads.

    Trials grow rarer while they go on, so a busy machine or an objective that does not scale
    costs little. A pace is in seconds a point.
    """

    def __init__(self) -> None:
        self.threads, self.period = 1, _FIRST_LOOK
        self._solo_pace = math.inf
        self._rival: tuple[int, float] | None = None  # during a trial: the threads and pace before
        self._gap = self._wait = 1.0
        self._upward = False

    def review(self, pace: float, cost: float, most: int) -> None:
        """After a period in which a point took `cost` of one thread's time."""
        is_first, self.period = self._solo_pace == math.inf, SLICE
        if self.threads == 1:
            self._solo_pace = pace
        if self._rival:
            self._judge(pace, *self._rival)
        elif is_first and most > 1:
            self._try(most, pace)
        else:
            self._consider_trial(pace, cost, most)
        self.threads = min(self.threads, most)

    def _consider_trial(self, pace: float, cost: float, most: int) -> None:
        """The solo pace may be outdated, and `cost` swollen by the other threads: trust neither."""
        threads, (low, high) = self.threads, sorted([cost, self._solo_pace])
        is_efficient = threads == 1 or low / pace >= _EFFICIENT * threads
        is_harmful = pace > high
        self._wait -= 1
        if is_efficient and threads >= most:
            self._gap = max(1.0, 0.9 * self._gap)
        elif is_harmful or self._wait <= 0:
            upward = is_efficient or not (is_harmful or self._upward or threads >= most)
            self._try(2 * threads if upward else (threads + 1) // 2, pace)

    def _try(self, threads: int, pace: float) -> None:
        self._rival, self._upward = (self.threads, pace), threads > self.threads
        self.threads, self.period = threads, _TRIAL

    def _judge(self, pace: float, threads_before: int, pace_before: float) -> None:
        has_won = pace <= (pace_before / _GAIN if self._upward else pace_before * _GAIN)
        self.threads, self._rival = self.threads if has_won else threads_before, None
        if not (has_won and self._upward):
            self._wait = self._gap = min(2 * self._gap, _LONGEST_GAP)

    def settle(self, threads: int) -> None:
        """Take this many without a trial."""
        self.threads, self.period, self._rival = threads, SLICE, None

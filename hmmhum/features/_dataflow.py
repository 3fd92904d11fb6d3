"""Formulas over streams of frames, written once and then run by one compiled loop.

Arithmetic on a `Signal` computes nothing: it records a step. A `Program` lays the steps out in order, and each keeps
as much of its past as later steps read. A chunk therefore costs only its own frames, however long the windows are,
and the result does not depend on where the chunks are cut.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from hmmhum._engine._jit import kernel
from hmmhum._engine._memory import aligned_empty

_INPUT, _CONSTANT, _SUM, _PRODUCT, _RATIO, _MAXIMUM, _MINIMUM, _ROOT, _LOG = range(9)
_BLOCK = 128  # Frames that go through a step together, so that all the steps' values stay in the processor's cache.
_ANY_TIME = -(10**6)  # How far ahead a constant looks.


@dataclass(frozen=True, eq=False)
class _Step:
    """An operation on up to two earlier steps, each read some frames back. `number` is the weight of a sum's second
    term, the value of a constant or the row of an input."""

    operation: int
    operands: tuple[tuple["_Step", int], ...]
    number: float


_step = cache(_Step)  # The same formula is the same step, and is computed once.


@dataclass(frozen=True)
class Signal:
    """A float32 value for each frame, which is known once `ahead` later frames are in."""

    step: _Step
    ahead: int

    @classmethod
    def input(cls, row: int) -> "Signal":
        """A row of what is pushed."""
        return cls(_step(_INPUT, (), row), 0)

    def at(self, lag: int) -> "Signal":
        """Its value `lag` frames later."""
        return Signal(self.step, self.ahead + lag)

    def __add__(self, other: "Signal | float") -> "Signal":
        return _apply(_SUM, self, other)

    def __sub__(self, other: "Signal | float") -> "Signal":
        return _apply(_SUM, self, other, weight=-1.0)

    def __rsub__(self, other: float) -> "Signal":
        return _apply(_SUM, other, self, weight=-1.0)

    def __mul__(self, other: "Signal | float") -> "Signal":
        return _apply(_PRODUCT, self, other)

    def __truediv__(self, other: "Signal | float") -> "Signal":
        return _apply(_RATIO, self, other)

    def __abs__(self) -> "Signal":
        return maximum(self, 0 - self)


def _apply(operation: int, *operands: Signal | float, weight: float = 1.0) -> Signal:
    signals = [one if isinstance(one, Signal) else Signal(_step(_CONSTANT, (), one), _ANY_TIME) for one in operands]
    ahead = max(one.ahead for one in signals)
    read = tuple((one.step, 0 if one.ahead == _ANY_TIME else ahead - one.ahead) for one in signals)
    return Signal(_step(operation, read, weight), ahead)


def maximum(first: Signal, second: Signal | float) -> Signal:
    """The greater, in each frame."""
    return _apply(_MAXIMUM, first, second)


def minimum(first: Signal, second: Signal | float) -> Signal:
    """The lesser, in each frame."""
    return _apply(_MINIMUM, first, second)


def sqrt(signal: Signal) -> Signal:
    """The square root."""
    return _apply(_ROOT, signal)


def log(signal: Signal) -> Signal:
    """The natural logarithm."""
    return _apply(_LOG, signal)


def total(signals: Sequence[Signal], weights: Sequence[float] | None = None) -> Signal:
    """The sum of one or more signals, with `weights` if they are given."""
    result = signals[0] if weights is None else signals[0] * weights[0]
    for number in range(1, len(signals)):
        result = _apply(_SUM, result, signals[number], weight=1.0 if weights is None else weights[number])
    return result


def window_sum(signal: Signal, width: int) -> Signal:
    """The sum of the `width` frames that end at each frame."""
    if width == 1:
        return signal
    later = window_sum(signal, width // 2)
    return later + (window_sum(signal, width - width // 2) if width % 2 else later).at(-(width // 2))


def window_max(signal: Signal, width: int, pick: Callable[[Signal, Signal], Signal] = maximum) -> Signal:
    """The maximum of the `width` frames that end at each frame."""
    covered = 1
    while covered < width:
        reach = min(covered, width - covered)
        signal, covered = pick(signal, signal.at(-reach)), covered + reach
    return signal


def window_min(signal: Signal, width: int) -> Signal:
    """The minimum of the `width` frames that end at each frame."""
    return window_max(signal, width, minimum)


def window_median(signal: Signal, width: int) -> Signal:
    """The median of the `width` frames that end at each frame; `width` is odd."""
    return _ranked(signal, width, width // 2)


@cache
def _ranked(signal: Signal, width: int, rank: int) -> Signal:
    """The value of a window that has `rank` others below it, by merging the window's two sorted halves."""
    if width == 1:
        return signal
    late, early, options = width // 2, width - width // 2, []
    for from_late in range(max(rank + 1 - early, 0), min(rank + 1, late) + 1):
        highest = [_ranked(signal, late, from_late - 1)] if from_late else []
        highest += [_ranked(signal, early, rank - from_late).at(-late)] if from_late <= rank else []
        options.append(reduce(maximum, highest))
    return reduce(minimum, options)


class Program(NamedTuple):
    """The steps that some signals need. Each step has a stretch of memory: its past, and then room for a block.

    Attributes:
        steps: Rows of operation, where its block begins, where its two operands are read, and the length of its past.
        numbers: Each step's `number`.
        outputs: Where each signal's block begins.
        delay: Frames by which the outputs come after the inputs.
        reach: Frames that must have come in before the first output is right.
    """

    steps: np.ndarray
    numbers: np.ndarray
    outputs: np.ndarray
    delay: int
    reach: int

    @classmethod
    def of(cls, signals: Sequence[Signal], delay: int) -> "Program":
        """None of the signals may look more than `delay` frames ahead."""
        past: dict[_Step, int] = {}  # In the order in which they can be computed.
        reach: dict[_Step, int] = {}

        def visit(step: _Step, back: int) -> int:
            if step not in past:
                reach[step] = max((visit(*operand) for operand in step.operands), default=0)
            past[step] = max(past.get(step, 0), back)
            return reach[step] + back

        if any(one.ahead > delay for one in signals):
            raise ValueError(f"a signal looks more than {delay} frames ahead")
        furthest = max(visit(one.step, delay - one.ahead) for one in signals)
        place = _places(past, {one.step for one in signals})
        rows = []
        for step, frames in past.items():
            read = [place[operand] - back for operand, back in step.operands] or [0]
            rows.append((step.operation, place[step], read[0], read[-1], frames))
        numbers = np.array([step.number for step in past], np.float32)
        outputs = np.array([place[one.step] - (delay - one.ahead) for one in signals], np.uint64)
        return cls(np.array(rows, np.uint64), numbers, outputs, delay, max(furthest, delay))


def _places(past: dict[_Step, int], outputs: set[_Step]) -> dict[_Step, int]:
    """Where each step's block begins. A step whose past is not read hands its block on once it has been used."""
    last_reader = {operand: step for step in past for operand, _ in step.operands}
    passing = {step for step, frames in past.items() if not frames and step not in outputs}
    place, free, end = {}, list[int](), 0
    for step, frames in past.items():
        if free and step in passing:
            place[step] = free.pop()
        else:
            place[step] = end + -(-frames // 16) * 16  # On a cache line.
            end = place[step] + _BLOCK
        free += sorted({place[one] for one, _ in step.operands if one in passing and last_reader[one] is step})
    return place


class Flow:
    """Runs a `Program` over one stream. The first and last frames are repeated outward."""

    def __init__(self, program: Program) -> None:
        self._program, self._memory = program, aligned_empty(int(program.steps[:, 1].max()) + _BLOCK, np.float32)
        self._memory[:] = 1
        self._early = program.reach  # Outputs still to come that belong to no frame.
        self._latest: np.ndarray | None = None

    def push(self, columns: np.ndarray, *, last: bool = False) -> np.ndarray:
        """From (inputs, frames) to (signals, frames that are ready)."""
        program, parts = self._program, [columns]
        if columns.shape[1]:
            if self._latest is None:
                parts.insert(0, np.repeat(columns[:, :1], program.reach - program.delay, axis=1))
            self._latest = columns[:, -1:].copy()
        if last and self._latest is not None:
            parts.append(np.repeat(self._latest, program.delay, axis=1))
        inputs = np.ascontiguousarray(np.hstack(parts) if len(parts) > 1 else columns, np.float32)
        results = np.empty((len(program.outputs), max(inputs.shape[1] - self._early, 0)), np.float32)
        _evaluate(program.steps, program.numbers, program.outputs, self._memory, inputs, results)
        self._early = max(self._early - inputs.shape[1], 0)
        return results


@kernel
def _evaluate(
    steps: np.ndarray,
    numbers: np.ndarray,
    outputs: np.ndarray,
    memory: np.ndarray,
    inputs: np.ndarray,
    results: np.ndarray,
) -> None:
    # Unsigned indices spare numba a test for negative ones, which would keep these loops from using vectors.
    for start in range(0, inputs.shape[1], _BLOCK):
        begin, count = np.uint64(start), np.uint64(min(_BLOCK, inputs.shape[1] - start))
        for i in range(len(steps)):
            operation, to, a, b, number = steps[i, 0], steps[i, 1], steps[i, 2], steps[i, 3], numbers[i]
            if operation == _SUM:
                for t in range(count):
                    memory[to + t] = memory[a + t] + number * memory[b + t]
            elif operation == _MAXIMUM:
                for t in range(count):
                    memory[to + t] = memory[a + t] if memory[a + t] > memory[b + t] else memory[b + t]
            elif operation == _MINIMUM:
                for t in range(count):
                    memory[to + t] = memory[a + t] if memory[a + t] < memory[b + t] else memory[b + t]
            elif operation == _PRODUCT:
                for t in range(count):
                    memory[to + t] = memory[a + t] * memory[b + t]
            elif operation == _RATIO:
                for t in range(count):
                    memory[to + t] = memory[a + t] / memory[b + t]
            elif operation == _ROOT:
                for t in range(count):
                    memory[to + t] = math.sqrt(memory[a + t])
            elif operation == _LOG:
                for t in range(count):
                    memory[to + t] = math.log(memory[a + t])
            elif operation == _INPUT:
                for t in range(count):
                    memory[to + t] = inputs[np.uint64(number), begin + t]
            else:
                for t in range(count):
                    memory[to + t] = number
        column = start - (inputs.shape[1] - results.shape[1])  # The results are those of the last frames.
        for i in range(len(outputs)):
            source, row = memory[outputs[i] + np.uint64(max(-column, 0)) :], results[i, max(column, 0) :]
            for t in range(np.int64(count) + min(column, 0)):
                row[t] = source[t]
        for i in range(len(steps)):
            to = steps[i, 1] - steps[i, 4]
            for t in range(steps[i, 4]):
                memory[to + t] = memory[to + count + t]

"""From yearly paths to numbers: summaries over years, then statistics over replicates."""

from typing import Any

import numpy as np

from paretofish.numerics.jit import inline
from paretofish.numerics.lanes import Lanes, load, store, where
from paretofish.numerics.program import Floats, Program, Summary, Workspace


@inline
def summarise_years(program: Program, work: Workspace, replicate: int) -> None:
    """Take every measure of the paths just simulated."""
    replicates, years = len(program.inputs), len(program.schedule)
    for m in range(len(program.measures)):
        measure = program.measures[m]
        yearly = program.inputs[replicate, measure.yearly :]
        first = program.rows + measure.row
        if measure.summary >= Summary.RISK_BELOW:
            sign = 1.0 if measure.summary == Summary.RISK_BELOW else -1.0
            for year in range(years):
                safe = sign * load(work.paths, first + year * program.rows) >= sign * yearly[year]
                earlier = load(work.counts, m * years + year) if replicate else 0.0
                store(work.counts, m * years + year, earlier + (1.0 - safe))
        else:
            summary = _summarise(measure, work.paths, first, program.rows, yearly)
            store(work.samples, m * replicates + replicate, summary)


@inline
def _summarise(measure: Any, paths: Floats, first: int, rows: int, yearly: Floats) -> Lanes:
    kind, start, stop = measure.summary, measure.start, measure.stop
    opening = load(paths, first + start * rows)
    if kind == Summary.EXCESS:
        return opening - yearly[start]
    total = 0.0
    if kind <= Summary.MEAN:
        for year in range(start, stop):
            total += load(paths, first + year * rows) * (yearly[year] if kind == Summary.DISCOUNTED else 1.0)
        return total / (stop - start) if kind == Summary.MEAN else total
    lowest = highest = last = opening
    change = 0.0
    for year in range(start, stop):
        value = load(paths, first + year * rows)
        lowest, highest = min(lowest, value), max(highest, value)
        total += abs(value)
        change += abs(value - last)
        last = value
    if kind == Summary.VARIABILITY:
        return where(total == 0.0, 0.0, change / max(1, stop - start - 1) / (total / (stop - start)))
    return (lowest if kind == Summary.MIN else highest) + 0.0 * total  # a NaN in any year must show


@inline
def summarise_replicates(program: Program, work: Workspace) -> None:
    """Fill in each measure's value and standard error."""
    replicates, years = len(program.inputs), len(program.schedule)
    for m in range(len(program.measures)):
        measure = program.measures[m]
        samples = work.samples[m * replicates : (m + 1) * replicates]
        if measure.summary >= Summary.RISK_BELOW:
            value = 0.0
            for year in range(years):
                value = max(value, load(work.counts, m * years + year))
            value /= replicates
            error = np.sqrt(value * (1.0 - value) / replicates)
        elif replicates == 1:
            value, error = load(samples, 0), 0.0
        else:
            value, error = _mean(samples)
            if not np.isnan(measure.quantile):
                poison = 0.0 * value
                value, error = _quantile(samples, measure.quantile)
                value += poison
        store(work.values, m, measure.gain * (value - measure.origin))
        store(work.errors, m, error)


@inline
def _mean(samples: Floats) -> tuple[Lanes, Lanes]:
    # Summing differences from the first sample keeps identical replicates exact.
    n, first = len(samples), load(samples, 0)
    total = squares = 0.0
    for r in range(n):
        difference = load(samples, r) - first
        total += difference
        squares += difference * difference
    return first + total / n, np.sqrt(max(0.0, squares - total * total / n) / (n * (n - 1)))


@inline
def _quantile(samples: Floats, share: float) -> tuple[Lanes, Lanes]:
    """R's and NumPy's default quantile, and its error from the neighbouring order statistics."""
    _sort_lanes(samples)
    spread = np.sqrt(share * (1.0 - share) / len(samples))
    error = (_interpolate(samples, share + spread) - _interpolate(samples, share - spread)) / 2.0
    return _interpolate(samples, share), error


@inline
def _interpolate(ordered: Floats, share: float) -> Lanes:
    position = min(1.0, max(0.0, share)) * (len(ordered) - 1)
    below = min(int(position), len(ordered) - 2)
    return load(ordered, below) + (position - below) * (load(ordered, below + 1) - load(ordered, below))


@inline
def _sort_lanes(samples: Floats) -> None:
    """Batcher's odd-even merge sort: the same comparisons for any data, so all lanes sort at once."""
    n, size = len(samples), 1
    while size < n:
        gap = size
        while gap >= 1:
            for start in range(gap % size, n - gap, 2 * gap):
                for i in range(start, min(start + gap, n - gap)):
                    if i // (2 * size) == (i + gap) // (2 * size):
                        a, b = load(samples, i), load(samples, i + gap)
                        store(samples, i, min(a, b))
                        store(samples, i + gap, max(a, b))
            gap //= 2
        size *= 2

"""How time and memory grow with channels, with the window, and with the amount of data."""

import timeit
import tracemalloc

import numpy as np

import streamd
from benchmarks.decision_cost import hops_of, median_seconds
from streamd.sources.synthetic import synthesize
from streamd.training.evaluation import evaluate


def hop_seconds(cases):
    """For each take, recipe and settings, taking turns."""
    runs = []
    for take, recipe, settings in cases:
        model = streamd.train(take, recipe, settings=settings)
        runs.append((streamd.Pipeline(model).push, hops_of(model, take)))
    return np.median([[median_seconds(*run) for run in runs] for _ in range(9)], axis=0)


def cost(work):
    """The median of five times, and the peak of what Python and NumPy allocate in a sixth run."""
    seconds = np.median(timeit.repeat(work, "gc.enable()", repeat=5, number=1))
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def data_costs(recipe, take):
    model = streamd.train(take, recipe)
    return np.array(
        [cost(lambda: streamd.train(take, recipe)), cost(lambda: evaluate(model, [take]))]
    )


def main():
    counts = (8, 16, 32, 64, 128, 256)
    times = hop_seconds([(synthesize(28, channel_count=n), "hudgins", {}) for n in counts])
    for count, seconds in zip(counts, times, strict=True):
        print(
            f"hudgins, {count} channels: {1e6 * seconds:.1f} us, {1e6 * seconds / count:.2f} each"
        )
    windows, take = (250, 1000, 4000, 16_000), synthesize(112, channel_count=8)
    times = hop_seconds([(take, "hudgins", {"window_samples": n}) for n in windows])
    for window, seconds in zip(windows, times, strict=True):
        print(f"hudgins, 8 channels, a window of {window}: {1e6 * seconds:.1f} us")
    (seconds,) = hop_seconds([(synthesize(28, 2000, 64), "responsive", {})])
    print(
        f"responsive, 64 channels at 2000 Hz: {1e6 * seconds:.0f} us, {20 * seconds:.2%} of a core"
    )
    for recipe in ("standard", "responsive"):
        small, large = (data_costs(recipe, synthesize(s, channel_count=8)) for s in (112, 1120))
        for name, (time_ratio, memory_ratio) in zip(
            ("train", "evaluate"), large / small, strict=True
        ):
            print(
                f"{name} {recipe}, ten times the data: {time_ratio:.1f} times the time and "
                f"{memory_ratio:.1f} times the memory"
            )


if __name__ == "__main__":
    main()

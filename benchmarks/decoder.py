"""Accuracy of a recipe on the public sets, through the streaming path.

One model is trained for each subject on `train/` alone, and each test take goes through a fresh
pipeline. A decision is scored when the 250 ms before it carry one label.
"""

import argparse
import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import streamd
from benchmarks.quiet import quietly
from streamd.core.decision import STATE_CODES, State
from streamd.dsp import jit
from streamd.dsp.compiling import prepare
from streamd.evaluation.metrics import score
from streamd.evaluation.traces import trace

SPAN_S = 0.25
FAULT_AT_S, SCORED_FROM_S = 1.0, 1.5
# The set, its layout, and whether it is recalibrated.
RUNS = [
    ("3dc", None, False),
    ("biopatrec", None, False),
    ("fingers", None, False),
    ("bitalino-rps", None, False),
    ("myo-sessions", None, False),
    ("shift", "ring", False),
    ("shift", "ring", True),
    ("myo-sessions", "any", False),
    ("shift", "any", False),
]


def read_all(folder):
    return [streamd.read(path) for path in sorted(folder.glob("*.npz"))]


def protocol_trace(model, take, from_s=0.0):
    whole, span = trace(model, take, model.classes), round(SPAN_S * take.rate)
    changes = np.cumsum(np.diff(take.labels, prepend=take.labels[0]) != 0)
    pure = changes[whole.ends - 1] == changes[whole.ends - span]
    truth = np.where(pure & (whole.ends >= from_s * take.rate), whole.newest, -1)
    return replace(whole, truth=truth, newest=truth)


def share_with_a_bad_channel(model, takes):
    bad = windows = 0
    for take in takes:
        pipeline, hop = streamd.Pipeline(model), model.front_end.hop_samples
        for start in range(0, len(take.samples), hop):
            if pipeline.push(take.samples[start : start + hop]):
                bad, windows = bad + any(pipeline.status.channel_faults), windows + 1
    return bad / windows


def run_subject(folder, recipe, layout, recalibrated):
    prepare(list(jit.KERNELS.values()))  # By its module, or a worker would be sent copies.
    takes, began = read_all(folder / "train"), time.perf_counter()
    with quietly():
        model = streamd.train(takes, recipe, layout=layout)
        if recalibrated:
            began = time.perf_counter()
            model = streamd.recalibrate(model, read_all(folder / "recal"))
    seconds, tests = time.perf_counter() - began, read_all(folder / "test")
    scores = score(model, model.classes, [protocol_trace(model, take) for take in tests])
    movements = [own for own in scores.per_class if own.name != model.rest_class]
    return {
        "balanced": 100 * scores.balanced_accuracy,
        "calibration": 100 * scores.calibration_error,
        "bad channel": 100 * share_with_a_bad_channel(model, tests),
        "false predicted": scores.predicted_false_activations_per_minute or 0,
        "false commanded": scores.false_activations_per_minute or 0,
        "recall predicted": 100 * np.mean([own.recall for own in movements]),
        "recall commanded": 100 * np.mean([own.commanded for own in movements]),
        "rings": float(model.decoder.ring),
        "seconds": seconds,
    }


def broken(take, channel, kind, rms):
    samples, start = take.samples.astype(float), round(FAULT_AT_S * take.rate)
    hum = np.sqrt(2) * rms * np.sin(2 * np.pi * 60.02 * np.arange(start, len(samples)) / take.rate)
    values = {"flat": 0.0, "rail": 32767.0, "hum": hum}[kind]
    samples[start:, channel] = np.clip(np.round(values), -32768, 32767)
    return replace(take, samples=samples)


def fault_costs(folder, recipe, kinds):
    """Points lost (kinds, channels). A decision that is stopped for its signal counts as wrong."""
    takes, tests = read_all(folder / "train"), read_all(folder / "test")
    with quietly():
        model = streamd.train(takes, recipe)
    rms = np.concatenate([take.samples for take in takes]).std(axis=0)

    def accuracy(takes):
        traces = [protocol_trace(model, take, SCORED_FROM_S) for take in takes]
        truth, predicted, states = (
            np.concatenate([getattr(each, field) for each in traces])
            for field in ("truth", "predicted", "states")
        )
        stopped = np.isin(states, [STATE_CODES[State.BAD_SIGNAL], STATE_CODES[State.AWAITING_REST]])
        right = (predicted == truth) & ~stopped
        return 100 * np.mean([right[truth == k].mean() for k in range(len(model.classes))])

    return accuracy(tests) - np.array(
        [
            [accuracy([broken(t, c, kind, rms[c]) for t in tests]) for c in range(len(rms))]
            for kind in kinds
        ]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", help="only these sets, or `faults`")
    parser.add_argument("--recipe", default="responsive")
    options = parser.parse_args()
    chosen, recipe = options.sets, options.recipe
    if not os.environ.get("STREAMD_DATA"):
        raise SystemExit("Set STREAMD_DATA; see docs/development.md.")
    root = Path(os.environ["STREAMD_DATA"]) / "bench"
    for name, layout, recalibrated in RUNS:
        if chosen and name not in chosen:
            continue
        folders = sorted((root / name).iterdir())
        results = Parallel(-1)(
            delayed(run_subject)(f, recipe, layout, recalibrated) for f in folders
        )
        means = {key: np.mean([result[key] for result in results]) for key in results[0]}
        means["seconds"] = max(result["seconds"] for result in results)
        print(name, layout or "", "recalibrated" * recalibrated)
        print("  " + ", ".join(f"{key} {value:.2f}" for key, value in means.items()))
        print("  subjects:", *(f"{result['balanced']:.1f}" for result in results), flush=True)
    if not chosen or "faults" in chosen:
        kinds, folders = ("flat", "rail", "hum"), sorted((root / "3dc").iterdir())
        costs = np.array(
            Parallel(-1)(delayed(fault_costs)(folder, recipe, kinds) for folder in folders)
        )
        for k, kind in enumerate(kinds):
            print(
                f"3dc, one channel {kind}: {costs[:, k].mean():.2f} points lost on average, "
                f"{costs[:, k].mean(axis=0).max():.2f} for the worst channel, "
                f"{costs[:, k].max():.2f} for the worst channel of any subject"
            )


if __name__ == "__main__":
    main()

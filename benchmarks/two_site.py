"""Two-site control on `myo-sessions`, within each sitting, through the streaming path.

The first two repetitions of flexion, extension and the fist choose two of the eight channels and
calibrate them. The fist is the co-contraction. The other four repetitions are scored.
"""

import argparse
import os
from collections import defaultdict
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import streamd
from benchmarks.quiet import quietly

CALIBRATED = 2
WAYS = {"flexion": 1, "extension": -1}
JOINTS = ["wrist=flexion,extension", "hand=close,open"]
# The set leaves the second after each cue unlabelled, and some wearers start before the cue.
CUE_S, EARLY_S = 1.0, 1.0
RIGHT_TRAVEL = 0.9
FIGURES = {
    "right": "Flexions and extensions that go the right way",
    "sustained": "... and that move so for over half of the time",
    "once": "Fists that switch exactly once",
    "switched": "Flexions and extensions that switch",
    "untrained": "The four other movements that switch",
    "fist_travel": "A fist's travel, of a flexion's or extension's",
    "rest": "Time at rest in which a joint moves",
}


def holds(take):
    """The first and the last row of each labelled contraction."""
    edges = np.diff(take.labels > take.classes.index("rest"), prepend=False, append=False)
    return np.flatnonzero(edges).reshape(-1, 2)


def wear(model, take):
    """Each decision's end, the velocity of whichever joint moves, and whether it switched."""
    pipeline, hop, rows = streamd.Pipeline(model), model.front_end.hop_samples, []
    for start in range(0, len(take), hop):
        before = pipeline.status.readout.joint
        for decision in pipeline.push(take.samples[start : start + hop]):
            switched = pipeline.status.readout.joint != before
            rows.append((decision.end, sum(decision.velocities), switched))
    return np.array(rows).T


def score_sitting(takes, with_others):
    """For each figure, a value for each contraction."""
    lead = round((CUE_S + EARLY_S) * takes["fist"].rate)
    cuts = {name: holds(take)[CALIBRATED, 0] - lead for name, take in takes.items()}
    with quietly():
        model = streamd.train(
            [takes[name][: cuts[name]] for name in (takes if with_others else (*WAYS, "fist"))],
            "two-site",
            joints=JOINTS,
            settings={"decoder.switch": "fist"},
        )
    scores, travels = defaultdict(list), defaultdict(list)
    for name, whole in takes.items():
        # From the rest before the first scored repetition, so that no calibrated hold is in it.
        take = whole[holds(whole)[CALIBRATED - 1, 1] + lead :]
        ends, velocities, switched = wear(model, take)
        spans = holds(take)
        for (start, stop), until in zip(spans, [*spans[1:, 0] - lead, np.inf], strict=True):
            switches = switched[(ends > start - lead) & (ends <= until)].sum()
            made = velocities[(ends > start - CUE_S * take.rate) & (ends <= stop)]
            travels[name].append(np.abs(made).sum())
            if name in WAYS:
                right = np.maximum(WAYS[name] * made, 0).sum()
                is_right = right > RIGHT_TRAVEL * np.abs(made).sum()
                held = WAYS[name] * velocities[(ends > start) & (ends <= stop)]
                scores["right"].append(is_right)
                scores["sustained"].append(is_right and np.mean(held > 0) > 0.5)
                scores["switched"].append(switches > 0)
            elif name == "fist":
                scores["once"].append(switches == 1)
            else:
                scores["untrained"].append(switches > 0)
        if name in (*WAYS, "fist"):
            is_rest = take.labels[ends.astype(int) - 1] == take.classes.index("rest")
            scores["rest"].append(np.mean(velocities[is_rest] != 0))
    usual = np.mean([travels[name] for name in WAYS])
    scores["fist_travel"] = [travel / usual for travel in travels["fist"]]
    return scores


def score_subject(folder, with_others):
    sittings = defaultdict(dict)
    for path in sorted(folder.glob("*/*.npz")):
        name, sitting = path.stem.split("_")
        if name != "rest":
            sittings[sitting][name] = streamd.read(path)
    return [score_sitting(takes, with_others) for takes in sittings.values()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-half", action="store_true", help="on which settings are chosen")
    parser.add_argument("--others", action="store_true", help="calibrate on all seven movements")
    options = parser.parse_args()
    first_only = options.first_half
    subjects = sorted(Path(os.environ["STREAMD_DATA"], "bench/myo-sessions").iterdir())
    half = len(subjects) // 2
    chosen = subjects[:half] if first_only else subjects
    scored = Parallel(2)(delayed(score_subject)(folder, options.others) for folder in chosen)
    groups = {"First half": scored[:half], "Second half": scored[half:], "All": scored}
    groups = {"First half": scored} if first_only else groups
    print("| |", " | ".join(groups), "|")
    for key, title in FIGURES.items():
        pooled = [[v for own in group for s in own for v in s[key]] for group in groups.values()]
        print(f"| {title} |", " | ".join(f"{np.mean(v):.1%} of {len(v)}" for v in pooled), "|")


if __name__ == "__main__":
    main()

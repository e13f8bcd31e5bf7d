"""Compares C4.5 and PART with Weka's J48 and PART on held-out predictions.

It needs Java and Debian's package `weka`. The data sets ship with scikit-learn.
"""

import argparse
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from sklearn import datasets
from sklearn.model_selection import StratifiedKFold

from streamd.classifiers.fitting.rules.c45 import C45Classifier
from streamd.classifiers.fitting.rules.part import PartClassifier

LEARNERS = {"trees.J48": C45Classifier, "rules.PART": PartClassifier}
SETTINGS = ((0.25, 2), (0.05, 5))
MIN_AGREEMENT = 0.95


def write_arff(path, values, labels, classes):
    lines = ["@relation data", *(f"@attribute x{k} numeric" for k in range(values.shape[1]))]
    lines += [f"@attribute class {{{','.join(map(str, range(classes)))}}}", "@data"]
    lines += [
        ",".join(map(str, [*row, label]))
        for row, label in zip(values.tolist(), labels, strict=True)
    ]
    path.write_text("\n".join(lines) + "\n")


def agreement(jar, learner, values, labels, confidence, min_leaf):
    """How many of the predictions in 5-fold cross-validation are the same."""
    same = 0
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / name for name in ("train.arff", "test.arff")]
        for train, test in StratifiedKFold(5, shuffle=True, random_state=0).split(values, labels):
            for path, rows in zip(files, (train, test), strict=True):
                write_arff(path, values[rows], labels[rows], labels.max() + 1)
            options = ["-C", confidence, "-M", min_leaf, "-t", files[0], "-T", files[1], "-p", 0]
            command = ["java", "-cp", jar, f"weka.classifiers.{learner}", *map(str, options)]
            output = subprocess.check_output(command, text=True)
            theirs = np.array(re.findall(r"(?m)^\s*\d+\s+\d+:\d+\s+\d+:(\d+)", output), int)
            ours = LEARNERS[learner](confidence, min_leaf).fit(values[train], labels[train])
            same += int((ours.predict(values[test]) == theirs).sum())
    return same


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--jar", default="/usr/share/java/weka.jar")
    jar, missed = parser.parse_args().jar, False
    for name in ("iris", "wine", "breast_cancer", "digits"):
        values, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
        for learner in LEARNERS:
            counts = [agreement(jar, learner, values, labels, *settings) for settings in SETTINGS]
            print(f"{name:14} {learner:11}", *(f"{count}/{len(labels)}" for count in counts))
            missed |= min(counts) < MIN_AGREEMENT * len(labels)
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())

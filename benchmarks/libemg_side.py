"""LibEMG's side of `decision_cost`, run in an environment of its own since it needs NumPy 1.

For each line of JSON on its input, it answers with the median seconds that a decision takes.
"""

import json
import sys
import time
from contextlib import redirect_stdout
from functools import cache

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.naive_bayes import GaussianNB

with redirect_stdout(sys.stderr):
    import libemg


@cache
def prepare(path, group, window, hop):
    take, extractor = np.load(path), libemg.feature_extractor.FeatureExtractor()
    samples, chain = take["emg"].astype(float), libemg.filtering.Filter(1000)
    chain.install_filters({"name": "notch", "cutoff": 50, "bandwidth": 2})
    chain.install_filters({"name": "bandpass", "cutoff": [20, 450], "order": 4})
    starts = range(0, len(samples) - window, hop)

    def features(start):
        filtered = chain.filter(samples[start : start + window]).T[np.newaxis]
        return extractor.extract_feature_group(group, filtered, array=True)

    classifier = GaussianNB() if group == "HTD" else LinearDiscriminantAnalysis()
    labels = take["label"][np.array(starts) + window // 2]
    classifier.fit(np.vstack([features(start) for start in starts]), labels)
    return starts[:100], lambda start: classifier.predict_proba(features(start))


def measure(**request):
    starts, decide = prepare(**request)
    seconds = []
    for start in starts:
        began = time.perf_counter()
        decide(start)
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds))


if __name__ == "__main__":
    for line in sys.stdin:
        print(measure(**json.loads(line)), flush=True)

"""Decision lists, which is what both a C4.5 tree and PART are stored as."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from streamd.classifiers.stage import Classifier, Stage
from streamd.core.arrays import Floats, Ints
from streamd.core.records import NonNegative, Record, Step, require
from streamd.dsp.jit import bound, kernel


class Condition(Record, frozen=True):
    input: Annotated[int, Meta(ge=0)]
    above: bool
    """Whether the value must exceed the threshold, or be at most it."""
    threshold: float


class Rule(Record, frozen=True):
    conditions: tuple[Condition, ...]
    counts: tuple[NonNegative, ...]
    """The training rows of each class that it covered, whose shares are its probabilities."""


@Stage.register("rules")
class Rules(Classifier, Record, frozen=True):
    """The first rule whose conditions all hold decides, and the last one if none does."""

    rules: tuple[Rule, ...]

    def check(self, inputs: int) -> int:
        require(self.rules, "there are no rules")
        classes = len(self.rules[0].counts)
        for rule in self.rules:
            require(len(rule.counts) == classes and sum(rule.counts), "a rule's counts are invalid")
            require(all(c.input < inputs for c in rule.conditions), "a rule tests no input")
        return classes

    def start(self, row: Floats, out: Floats) -> list[Step]:
        conditions = [condition for rule in self.rules for condition in rule.conditions]
        tests = np.array([(c.input, c.above) for c in conditions], np.int64).reshape(-1, 2)
        thresholds = np.array([c.threshold for c in conditions], np.float64)
        edges = np.cumsum([0, *(len(rule.conditions) for rule in self.rules)], dtype=np.int64)
        counts = np.array([rule.counts for rule in self.rules], np.float64)
        shares = counts / counts.sum(axis=1, keepdims=True)
        return [bound(first_rule, row, tests, thresholds, edges, shares, out)]

    def in_words(self, inputs: list[str], classes: tuple[str, ...]) -> list[str]:
        lines = []
        for rule in self.rules:
            tests = " and ".join(
                f"{inputs[c.input]} is {'above' if c.above else 'at most'} {c.threshold:.5g}"
                for c in rule.conditions
            )
            best = max(rule.counts)
            verdict = f"{classes[rule.counts.index(best)]} ({best:g} of {sum(rule.counts):g})"
            lines.append(f"If {tests}, then {verdict}." if tests else f"Otherwise {verdict}.")
        return lines


@kernel("void(f8[::1], i8[:, ::1], f8[::1], i8[::1], f8[:, ::1], f8[::1])")
def first_rule(
    row: Floats, tests: Ints, thresholds: Floats, edges: Ints, shares: Floats, out: Floats
) -> None:
    """Rule r has the tests `edges[r]` to `edges[r + 1]`, each an input and a direction."""
    rule = 0
    for rule in range(len(shares)):
        test = edges[rule]
        while test < edges[rule + 1] and (row[tests[test, 0]] > thresholds[test]) == tests[test, 1]:
            test += 1
        if test == edges[rule + 1]:
            break
    for k in range(len(out)):
        out[k] = shares[rule, k]

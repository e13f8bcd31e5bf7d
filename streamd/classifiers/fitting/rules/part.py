"""PART (Frank and Witten, 1998): a decision list from partial C4.5 trees."""

import numpy as np

from streamd.classifiers.fitting.rules.c45 import MAX_DEPTH
from streamd.classifiers.fitting.rules.rule_learner import (
    PRUNING_MARGIN,
    Node,
    RuleLearner,
    TrainingSet,
)
from streamd.classifiers.rules import Condition, Rule
from streamd.core.arrays import Ints


class PartClassifier(RuleLearner):
    """PART (Frank and Witten, 1998) for numeric features, as a scikit-learn classifier.

    It grows a partial C4.5 tree, makes its largest leaf a rule, removes the rows that the rule
    covers, and repeats.

    Args:
        confidence: The confidence factor of the pruning, between 0 and 1. Smaller prunes more.
        min_leaf: The fewest rows on either side of a split.
        reduced_error_pruning: Whether to prune on held-out rows, and not by `confidence`.
        folds: With that, one of this many stratified folds is held out.
        seed: It shuffles the rows for those folds.

    Attributes:
        classes_: Shape (classes,): the classes that `fit` saw, sorted.
        rules_: The rules in order. The first that a row meets decides it.
    """

    def _learn(self, data: TrainingSet) -> list[Rule]:
        rows, held_out, rules = data.all_rows, None, []
        if self.reduced_error_pruning:
            rows, held_out = data.hold_out(rows)
        while len(rows):
            path, leaf = _largest_leaf(_grow(data, rows, held_out, 0))
            rules.append(data.rule(path, leaf.rows))
            rows = _uncovered(data, rows, path)
            held_out = None if held_out is None else _uncovered(data, held_out, path)
        return rules


def _grow(data: TrainingSet, rows: Ints, held_out: Ints | None, depth: int) -> Node:
    """Expand the purer side first, and the other only if the first ends as a leaf.

    A side that is not expanded has no rows.
    """
    node = Node(rows, data.best_split(rows) if depth < MAX_DEPTH else None)
    if not node.split:
        return node
    sides = data.divide(rows, node.split)
    held_sides = (None, None) if held_out is None else data.divide(held_out, node.split)
    node.children = [Node(rows[:0]), Node(rows[:0])]
    for side in sorted((0, 1), key=lambda side: round(data.entropy(sides[side]), 9)):
        node.children[side] = _grow(data, sides[side], held_sides[side], depth + 1)
        if node.children[side].split:
            return node
    if held_out is None:
        as_tree = sum(map(data.estimated_errors, sides))
        is_useless = data.estimated_errors(rows) <= as_tree + PRUNING_MARGIN
    else:
        as_tree = sum(map(data.errors, data.divide(held_out, node.split), sides))
        is_useless = data.errors(held_out, rows) <= as_tree
    if is_useless:
        node.make_leaf()
    return node


def _largest_leaf(node: Node) -> tuple[list[Condition], Node]:
    if not node.split:
        return [], node
    options = [_largest_leaf(child) for child in node.children]
    above = len(options[1][1].rows) > len(options[0][1].rows)
    path, leaf = options[above]
    return [Condition(node.split[0], above, node.split[1]), *path], leaf


def _uncovered(data: TrainingSet, rows: Ints, path: list[Condition]) -> Ints:
    covered = rows
    for condition in path:
        covered = data.divide(covered, (condition.input, condition.threshold))[condition.above]
    return np.setdiff1d(rows, covered)

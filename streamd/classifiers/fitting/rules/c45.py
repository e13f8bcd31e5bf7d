"""Quinlan's C4.5 decision tree, which Weka calls J48."""

from collections.abc import Iterator

from streamd.classifiers.fitting.rules.rule_learner import (
    PRUNING_MARGIN,
    Node,
    RuleLearner,
    TrainingSet,
)
from streamd.classifiers.rules import Condition, Rule
from streamd.core.arrays import Ints

# Well within Python's limit on recursion, and far beyond any tree worth having.
MAX_DEPTH = 200


class C45Classifier(RuleLearner):
    """Quinlan's C4.5 decision tree for numeric features, as a scikit-learn classifier.

    It splits by gain ratio, and prunes by a pessimistic error bound with subtree raising, as Weka's
    J48 does. Each leaf becomes a rule.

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
        if self.reduced_error_pruning:
            rows, held_out = data.hold_out(data.all_rows)
            root = _grow(data, rows, 0)
            _prune_on(data, root, held_out)
        else:
            root = _grow(data, data.all_rows, 0)
            _collapse(data, root)
            _prune(data, root)
        return list(_rules(data, root, [], root.rows))


def _grow(data: TrainingSet, rows: Ints, depth: int) -> Node:
    split = data.best_split(rows) if depth < MAX_DEPTH else None
    sides = data.divide(rows, split) if split else ()
    return Node(rows, split, [_grow(data, side, depth + 1) for side in sides])


def _collapse(data: TrainingSet, node: Node) -> int:
    """Undo splits that mend no training error, and return the errors that remain."""
    as_leaf = data.errors(node.rows)
    as_tree = sum(_collapse(data, child) for child in node.children)
    if node.split and as_tree < as_leaf:
        return as_tree
    node.make_leaf()
    return as_leaf


def _estimate(data: TrainingSet, node: Node, rows: Ints) -> float:
    """The estimated errors of a subtree if it were trained on these rows."""
    if not node.split:
        return data.estimated_errors(rows)
    sides = data.divide(rows, node.split)
    return sum(
        _estimate(data, child, side) for child, side in zip(node.children, sides, strict=True)
    )


def _prune(data: TrainingSet, node: Node) -> None:
    while node.split:
        for child, side in zip(node.children, data.divide(node.rows, node.split), strict=True):
            child.rows = side
            _prune(data, child)
        largest = max(reversed(node.children), key=lambda child: len(child.rows))
        as_tree, as_branch = (_estimate(data, tree, node.rows) for tree in (node, largest))
        if data.estimated_errors(node.rows) <= min(as_tree, as_branch) + PRUNING_MARGIN:
            node.make_leaf()
        elif as_branch <= as_tree + PRUNING_MARGIN:
            node.split, node.children = largest.split, largest.children
        else:
            return


def _prune_on(data: TrainingSet, node: Node, held_out: Ints) -> int:
    """Reduced-error pruning. Returns the subtree's errors on the held-out rows."""
    as_leaf = data.errors(held_out, node.rows)
    if node.split:
        pairs = zip(node.children, data.divide(held_out, node.split), strict=True)
        if (as_tree := sum(_prune_on(data, child, side) for child, side in pairs)) < as_leaf:
            return as_tree
        node.make_leaf()
    return as_leaf


def _rules(
    data: TrainingSet, node: Node, path: list[Condition], parent_rows: Ints
) -> Iterator[Rule]:
    rows = node.rows if len(node.rows) else parent_rows
    if not node.split:
        yield data.rule(path, rows)
        return
    for above, child in enumerate(node.children):
        condition = Condition(node.split[0], bool(above), node.split[1])
        yield from _rules(data, child, [*path, condition], rows)

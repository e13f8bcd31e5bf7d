"""Says in plain words which movements get confused, and what to do about it."""

import numpy as np

from streamd.evaluation.class_scores import row_shares
from streamd.evaluation.metrics import Scores

_WORTH_TELLING = 0.05
_MAX_PAIRS = 5
_MUCH_HELD_BACK = 0.25
_MANY_ACTIVATIONS_A_MINUTE = 3


def advice(scores: Scores) -> list[str]:
    """The worst confusion comes first."""
    shares, names = row_shares(scores.confusion), scores.classes
    np.fill_diagonal(shares, 0.0)
    shares[len(names) - len(scores.untrained) :] = 0.0
    faulty = scores.stops / scores.decisions - scores.rejection_rate
    if faulty > _MUCH_HELD_BACK:
        return [
            f"{faulty:.0%} of the decisions were stop, after gaps or bad signal. Check the "
            "electrodes, and that the device and its gain are those of training."
        ]
    sentences = []
    for _ in range(_MAX_PAIRS):
        true, taken = map(int, np.unravel_index(shares.argmax(), shares.shape))
        if shares[true, taken] < _WORTH_TELLING:
            break
        back = shares[taken, true]
        reverse = f", and the other way round {back:.0%}" if back >= _WORTH_TELLING else ""
        sentences.append(
            f"“{names[true]}” is taken for “{names[taken]}” {shares[true, taken]:.0%} of the "
            f"time{reverse}. {_remedy(names[true], names[taken], scores.rest_class)}"
        )
        shares[true, taken] = shares[taken, true] = 0.0
    if not sentences and not scores.untrained:
        sentences = [
            f"No movement is taken for another more than {_WORTH_TELLING:.0%} of the time."
        ]
    sentences += _coverage(scores)
    for own in scores.per_class:
        held_back = (own.recall or 0) - (own.commanded or 0)
        if own.name != scores.rest_class and held_back - faulty > _MUCH_HELD_BACK:
            sentences.append(
                f"“{own.name}” is held back {held_back:.0%} of the time, as too doubtful to move "
                "the hand. Make it firmly, and the same way each time."
            )
    if (rate := scores.false_activations_per_minute or 0) > _MANY_ACTIVATIONS_A_MINUTE:
        sentences.append(
            f"At rest, a movement starts by itself {rate:.0f} times a minute. Record more rest, "
            "in the arm positions that will be used."
        )
    return sentences


def _coverage(scores: Scores) -> list[str]:
    """Where the takes and the model do not have the same classes."""
    sentences = []
    for own, counts in zip(scores.per_class, scores.confusion, strict=True):
        if own.name in scores.untrained and own.scored:
            sentences.append(
                f"The model has no class “{own.name}”, and takes it mostly for "
                f"“{scores.classes[np.argmax(counts)]}”. Rename or drop it with --classes, or "
                "train on it."
            )
    known = (own for own in scores.per_class if own.name not in scores.untrained)
    if untested := ", ".join(f"“{own.name}”" for own in known if not own.scored):
        sentences.append(f"The takes have nothing of {untested}, so that is untested.")
    return sentences


def _remedy(true: str, taken: str, rest: str | None) -> str:
    if taken == rest:
        return "Make it more firmly and without delay, or move an electrode onto its muscle."
    if true == rest:
        return f"Relax fully between movements, and make “{taken}” more firmly."
    return "Make the two feel more different, or leave one of them out."

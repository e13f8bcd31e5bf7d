"""What the hand would do, in words and with advice, for the terminal and the report alike."""

from collections.abc import Iterator

from streamd.evaluation.hand import UNBROKEN_SHARE, HandScores
from streamd.evaluation.metrics import Scores
from streamd.evaluation.wording import percent

HAND_TITLE = "What the hand would do"

_MANY_SPOILED = _MANY_BROKEN = 0.25
_POOR_RIGHT = 0.7
_SLOW_ONSET_MS, _SLOW_STOP_MS = 500, 300
_MUCH_AT_REST, _MUCH_UNTRAINED, _MUCH_IGNORED = 0.02, 0.25, 0.03
_SLOW_DELAY_MS = 300
_MOSTLY_FAULTY = 0.25


def hand_figures(scores: Scores | HandScores) -> list[tuple[str, str]]:
    """A name and a phrase for each figure that the takes allow."""
    figures = list(_contraction_figures(scores))
    for name, share, during in (
        ("At rest", scores.rest_moves, "of the time"),
        ("Untrained", scores.untrained_moves, "of the time in movements that the model lacks"),
        ("Other activity", scores.ignored_moves, "of the time in the takes to ignore"),
    ):
        if share is not None:
            figures.append((name, f"it moves {share:.1%} {during}"))
    return figures or [("Contractions", "none that the model could decide on")]


def _contraction_figures(scores: Scores | HandScores) -> Iterator[tuple[str, str]]:
    if not (count := scores.contractions):
        return

    def some(share: float | None) -> str:
        noun = "contraction" if count == 1 else "contractions"
        return f"{round((share or 0) * count)} of {count} {noun} ({share:.0%})"

    yield "Right", f"the intended movement for {percent(scores.right)} of the steady phase"
    yield "Wrong", f"another movement for {percent(scores.wrong)} of the steady phase"
    yield "Spoiled", f"{some(scores.spoiled)} made another movement at some point"
    yield "Broken", f"{some(scores.broken)} had a steady phase under {UNBROKEN_SHARE:.0%} right"
    if scores.missed_contractions:
        yield "Missed", f"{some(scores.missed_contractions / count)} never made the movement"
    for name, time_ms, edge in (
        ("Starting", scores.onset_ms, "rises"),
        ("Stopping", scores.stop_ms, "falls"),
    ):
        untimed = f"not timed; that needs the hand to follow a signal that clearly {edge}"
        yield name, untimed if time_ms is None else f"{time_ms:.0f} ms after the signal {edge}"
    if len(scores.per_movement) > 1 and scores.worst_right != 1:
        right = percent(scores.worst_right)
        yield "Worst", f"“{scores.worst_movement}”, right for {right} of the steady phase"


def movement_table(scores: Scores | HandScores) -> tuple[list[str], list[list[object]]]:
    header = ["movement", "contractions", "right", "wrong", "spoiled", "broken"]
    return [*header, "starts ms", "stops ms"], [
        [
            *(own.name, own.contractions, percent(own.right), percent(own.wrong)),
            *(round(share * own.contractions) for share in (own.spoiled, own.broken)),
            *("-" if time is None else f"{time:.0f}" for time in (own.onset_ms, own.stop_ms)),
        ]
        for own in scores.per_movement
    ]


def hand_advice(scores: Scores) -> list[str]:
    """A remedy for each figure that is poor."""
    if scores.stops / scores.decisions - scores.rejection_rate > _MOSTLY_FAULTY:
        return ["Gaps or bad signal often stop the hand, so these figures say little of the model."]
    return [*_on_movements(scores), *_on_timing(scores), *_on_stillness(scores)]


def _on_movements(scores: Scores) -> Iterator[str]:
    if (scores.spoiled or 0) > _MANY_SPOILED:
        worst = max(scores.per_movement, key=lambda own: own.spoiled)
        yield (
            f"Many contractions make another movement on the way, most often when “{worst.name}” "
            "is meant. Train on takes that include each start and release, and let go by relaxing "
            "rather than by pulling back."
        )
    if (scores.broken or 0) > _MANY_BROKEN:
        yield (
            "Many movements are interrupted. Train on gentle and firm efforts, and in the arm "
            "positions that will be used."
        )
    if scores.worst_right is not None and scores.worst_right < _POOR_RIGHT:
        yield (
            f"“{scores.worst_movement}” cannot be relied on. Record it again, make it more "
            "distinct, or leave it out."
        )


def _on_timing(scores: Scores) -> Iterator[str]:
    slow_start = (scores.onset_ms or 0) > _SLOW_ONSET_MS
    slow_stop = (scores.stop_ms or 0) > _SLOW_STOP_MS
    if (slow_start or slow_stop) and scores.delay_ms > _SLOW_DELAY_MS:
        yield (
            f"The hand lags, since the model has a delay of {scores.delay_ms:.0f} ms. For control, "
            "train with a recipe that has less, such as responsive."
        )
        return
    if slow_start:
        yield "The hand is slow to start. Begin each movement briskly, and train on gentle efforts."
    if slow_stop:
        yield (
            "The hand is slow to stop, so it will overshoot. Train on rest that closely follows "
            "a movement, or use a recipe with less smoothing."
        )


def _on_stillness(scores: Scores) -> Iterator[str]:
    if scores.rest_class is None:
        yield (
            "The model has no rest class, so the hand also moves between contractions. Record "
            "rest too, or name its class with --rest-class."
        )
        return
    if (scores.rest_moves or 0) > _MUCH_AT_REST:
        yield "The hand moves at rest. Train on more rest, in the arm positions that will be used."
    if (scores.untrained_moves or 0) > _MUCH_UNTRAINED:
        yield "Untrained movements move the hand. Give takes of them to `streamd train --ignore`."
    if (scores.ignored_moves or 0) > _MUCH_IGNORED:
        yield "Other activity moves the hand. Give more takes of it to `streamd train --ignore`."

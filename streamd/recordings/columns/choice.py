"""Which columns become the channels, the time and the labels: the verdicts, and the user's word."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from streamd.core.errors import MismatchError, StreamdError
from streamd.core.stream import describe_channels
from streamd.recordings import target_columns
from streamd.recordings.column import Column, Role
from streamd.recordings.columns import headings
from streamd.recordings.columns.patterns import are_class_numbers, change_share
from streamd.recordings.columns.rate_groups import RateGroup, filled_rows, rate_groups
from streamd.recordings.columns.roles import Judgement, column_name, is_open
from streamd.recordings.options import Options

_NAMED_IN_A_WARNING = 8

_log = logging.getLogger(__name__)


class Choice(Judgement):
    """`find_labels` is false where the format has its labels elsewhere."""

    def __init__(
        self, columns: Sequence[Column], options: Options, name: str, find_labels: bool = True
    ) -> None:
        super().__init__(columns)
        self._options, self._name = options, name
        self._apply_time_unit()
        self.label = self._apply_label_column()
        self.targets = self._apply_target_columns()
        group = self._apply_channels() if options.channels else self._main_group()
        # Columns at a lower rate end before the table does.
        self.signals, self.rows = group.signals, group.rows
        if both := set(self.targets) & set(self.signals):
            raise StreamdError(
                f"{self.verdicts[min(both)].name} of {name} cannot be both a channel and a "
                "target; leave it out of --channels."
            )
        if find_labels and options.label_column is None:
            self.label = self._find_label()
        for c in set(self._having(Role.LABEL)) - {self.label}:
            self.verdicts[c] = replace(self.verdicts[c], role=Role.OTHER)
        self.time = self._finest(Role.TIME) if group.time is None else group.time
        self.counter = self._finest(Role.COUNTER)
        self._check_other_times()
        self._warn()

    def _apply_time_unit(self) -> None:
        """The flag says that there is a time, where it could have been a counter."""
        if self._options.time_unit and not self._having(Role.TIME):
            found = [c for c in self._having(Role.COUNTER) if is_open(self._columns[c])]
            if len(self._having(Role.SIGNAL)) > 1 and not self._columns[0].heading:
                found.append(0)
            if found:
                self._decide(found[0], Role.TIME, "--time-unit says that there is a time")

    def _apply_label_column(self) -> int | None:
        if self._options.label_column is None:
            return None
        label = self._options.find_label_column([c.heading for c in self._columns], self._name)
        if label is not None:
            self._decide(label, Role.LABEL, "--label-column names it")
            return label
        # With no headings, `none` says that an outer column of class numbers is a channel.
        inner = [
            c
            for c in self._having(Role.SIGNAL, Role.LABEL, Role.CONSTANT)
            if is_open(self._columns[c])
        ]
        for c in inner[-1:] + inner[:1]:
            column, role = self._columns[c], self.verdicts[c].role
            is_outer = role is not Role.SIGNAL and not column.heading
            if is_outer and are_class_numbers(column.values[:1]):
                self._decide(c, Role.SIGNAL, "--label-column says that it is not the labels")
                break
        return None

    def _apply_target_columns(self) -> list[int]:
        names = [column.heading for column in self._columns]
        targets = target_columns.find(self._options.target_columns, names, self._name)
        for c in targets:
            if c == self.label or self._columns[c].texts is not None:
                raise StreamdError(
                    f"Column {names[c] or c + 1} of {self._name} holds labels or text; give "
                    "--target-columns others, of numbers."
                )
            self._decide(c, Role.OTHER, "--target-columns names it")
        return targets

    def _main_group(self) -> RateGroup:
        """The signals at one rate: those marked as EMG, or else the fastest."""
        signals = self._having(Role.SIGNAL)
        if not signals:
            raise StreamdError(
                f"{self._name} has no column of signal; check its headings, or name the columns "
                "with --channels."
            )

        def merit(group: RateGroup) -> tuple[bool, int, int]:
            is_emg = any(headings.names_emg(self._columns[c].heading) for c in group.signals)
            return is_emg, group.rows, len(group.signals)

        group = max(rate_groups(self._columns, self.verdicts, signals), key=merit)
        for c in set(signals) - set(group.signals):
            self._decide(c, Role.OTHER, "it is at another rate, or ends early", True)
        for position, c in enumerate(self._numbered(), 1):
            if not self._columns[c].heading:
                self.verdicts[c] = replace(self.verdicts[c], name=str(position))
        return group

    def _numbered(self) -> list[int]:
        """What positions count. A dead channel between live ones keeps its number."""
        signals = self._having(Role.SIGNAL)
        return [
            c
            for c in self._having(Role.SIGNAL, Role.CONSTANT)
            if signals and signals[0] <= c <= signals[-1]
        ]

    def _apply_channels(self) -> RateGroup:
        if self._having(Role.SIGNAL):
            self._main_group()
        wanted, numbered = self._options.channels, self._numbered()
        # Someone who counts further than the signals go is counting the doubtful columns too.
        if any(word.isdecimal() and int(word[:9]) > len(numbered) for word in wanted):
            numbered = [
                c for c in range(len(self._columns)) if c in numbered or is_open(self._columns[c])
            ]
        chosen = [self._find(word, numbered) for word in wanted]
        if len(set(chosen)) < len(chosen):
            raise MismatchError(f"A channel of {self._name} is chosen twice; name each one once.")
        groups = rate_groups(self._columns, self.verdicts, chosen)
        if len(groups) > 1 and any(group.rate_hz for group in groups):
            one, other = (self.verdicts[group.signals[0]].name for group in groups[:2])
            raise StreamdError(
                f"{one} and {other} in {self._name} are at different rates; choose --channels "
                "of one rate."
            )
        for c, old in enumerate(self.verdicts):
            if c in chosen and old.role is not Role.SIGNAL:
                self._decide(c, Role.SIGNAL, f"--channels chooses it, although {old.reason}", True)
            elif c not in chosen and old.role is Role.SIGNAL:
                self._decide(c, Role.OTHER, "--channels leaves it out")
            elif old.role is not Role.LABEL and not any(map(str.isdecimal, wanted)):
                self.verdicts[c] = replace(old, is_doubtful=False)
        return replace(min(groups, key=lambda group: group.rows), signals=chosen)

    def _find(self, word: str, numbered: list[int]) -> int:
        """A column by its heading, by its position among the channels, or as `column 3`."""
        everywhere = range(len(self._columns))
        named = [c for c in everywhere if self._columns[c].heading.casefold() == word.casefold()]
        found = [c for c in named if c in numbered] or named
        if len(found) != 1 or (word.isdecimal() and found[0] not in numbered):
            placed = [c for k, c in enumerate(numbered, 1) if str(k) == word]
            placed += [
                c for c in everywhere if headings.plain(column_name(c)) == headings.plain(word)
            ]
            found = placed[:1] or found
        if len(found) != 1:
            problem = "are several channels named" if found else "is no channel"
            offered = describe_channels([self.verdicts[c].name for c in self._numbered()])
            raise MismatchError(
                f"There {problem} {word!r} in {self._name}; choose among {offered}, by name or by "
                "position from 1, or among the other columns that `streamd info` lists."
            )
        if self._columns[found[0]].texts is not None:
            raise MismatchError(f"Column {word} of {self._name} holds text; choose one of numbers.")
        return found[0]

    def _find_label(self) -> int | None:
        """By its heading, or else the only one that could be meant."""
        candidates = self._having(Role.LABEL)
        headed = [c for c in candidates if not self.verdicts[c].is_doubtful]
        if headed:
            return min(headed, key=lambda c: headings.label_rank(self._columns[c].heading))
        texts = [c for c in candidates if self._columns[c].texts is not None]
        names = [c for c in texts if _names_classes(self._columns[c])]
        changing = [c for c in names if len(self._columns[c].texts or ()) > 1]
        numbers = [c for c in candidates if c not in texts]
        best = changing or numbers or names
        return best[0] if len(best) == 1 else None

    def _finest(self, role: Role) -> int | None:
        """Of several times or counters, the one that tells most, and first one that is named."""

        def merit(c: int) -> tuple[bool, bool, float, bool]:
            column, share = self._columns[c], change_share(self._columns[c].values)
            is_whole = filled_rows(column) > 0.9 * self.rows
            is_named = not self.verdicts[c].is_doubtful
            return is_whole and share > 0, is_named, round(share, 1), bool(column.unit)

        return max(self._having(role), key=merit, default=None)

    def _check_other_times(self) -> None:
        """Where each sensor has its own times, those of another must not stand in for them."""
        if self.time is None or not (heading := self._columns[self.time].heading):
            return
        for c, column in enumerate(self._columns):
            if column.heading == heading and column.texts:
                raise StreamdError(
                    f"Column {c + 1} ({heading}) of {self._name} holds text, such as "
                    f"{column.texts[0]!r}, where times belong; save them as plain numbers."
                )

    def _warn(self) -> None:
        left_out = []
        for c, verdict in enumerate(self.verdicts):
            shown = self._columns[c].heading or str(c + 1)
            if not verdict.is_doubtful:
                continue
            if c == self.label:
                remedy = "if it is not, give --label-column none"
                message = "Column %s of %s is taken as the labels, since %s; %s."
                _log.warning(message, shown, self._name, verdict.reason, remedy)
            elif verdict.role is Role.SIGNAL:
                _log.warning("Column %s of %s is signal: %s.", shown, self._name, verdict.reason)
            else:
                left_out.append(f"{self._columns[c].heading or column_name(c)} ({verdict.reason})")
        if left_out:
            more = len(left_out) - _NAMED_IN_A_WARNING
            _log.warning(
                "Not taken as signal in %s: %s%s. --channels or --label-column can name them.",
                self._name,
                ", ".join(left_out[:_NAMED_IN_A_WARNING]),
                f" and {more:,} more" if more > 0 else "",
            )


def _names_classes(column: Column) -> bool:
    """A date or a remark is new in most rows."""
    return len(column.texts or ()) <= max(len(column.values) / 2, 2)

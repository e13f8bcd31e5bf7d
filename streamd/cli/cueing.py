"""A calibration's cues in a terminal: redrawn in place on a screen, and as lines in a pipe."""

import math
import os
import select
import time
from contextlib import ExitStack
from typing import Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from streamd.calibration.cues import Cue, Phase
from streamd.calibration.electrodes import Electrode
from streamd.calibration.guide import in_words
from streamd.calibration.session import Session
from streamd.cli.printing import printable
from streamd.core.errors import RunError

_BAR_CELLS = 30
_REDRAW_S = 0.1
_ACTIVITY = "use the arm as in daily life, without making any of the movements"
# With nobody at the keyboard, a fault would be waited on for ever.
UNATTENDED_PATIENCE_S = 60.0


class Terminal:
    def __init__(self, to_stderr: bool, never_wait: bool, accepts_faults: bool) -> None:
        self._console = Console(stderr=to_stderr, highlight=False)
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._accepts_faults = accepts_faults
        self._cleanup = ExitStack()
        self._line = ""
        self._drawn_s = self._cued_s = time.monotonic()
        self._is_screen = self._console.file.isatty() and not self._console.is_dumb_terminal
        self.is_attended = (
            not never_wait and os.name == "posix" and self._is_screen and os.isatty(0)
        )

    def __enter__(self) -> Self:
        if self.is_attended:  # Keys count at once, and their echo does not push the panel down.
            import termios
            import tty

            self._cleanup.callback(termios.tcsetattr, 0, termios.TCSAFLUSH, termios.tcgetattr(0))
            tty.setcbreak(0)
        if self._is_screen:
            self._cleanup.enter_context(self._live)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def say(self, sentence: str) -> None:
        print(printable(sentence), file=self._console.file, flush=True)

    def show(self, session: Session) -> None:
        cue, now_s = session.cue, time.monotonic()
        if cue.phase is Phase.CHECK and self._accepts_faults:
            session.accept_faults()
        if self.is_attended:
            self._read_keys(session)
        elif cue.phase not in (Phase.WAITING, Phase.CHECK) or not cue.note:
            self._cued_s = now_s
        elif now_s - self._cued_s > UNATTENDED_PATIENCE_S:
            raise RunError(cue.note)
        line = _line(cue)
        if self._is_screen:
            if line != self._line or now_s - self._drawn_s > _REDRAW_S:
                self._live.update(self._screen(session), refresh=True)
                self._drawn_s = now_s
        elif line and line != self._line:
            if self._line.startswith("Electrode check") or (cue.phase is Phase.CHECK and cue.note):
                for electrode in session.electrodes:
                    self.say(_level(electrode).plain)
            self.say(line)
        self._line = line

    def _read_keys(self, session: Session) -> None:
        if select.select([0], [], [], 0)[0]:
            typed = os.read(0, 1024)
            if not typed:
                raise KeyboardInterrupt
            if session.cue.phase is Phase.CHECK:
                if b"a" in typed.lower():
                    session.accept_faults()
                if b"\n" in typed and not session.cue.note:
                    session.proceed()

    def _screen(self, session: Session) -> RenderableType:
        cue = session.cue
        moving = cue.phase in (Phase.MOVE, Phase.ACTIVITY)
        rows: list[RenderableType] = [
            Text(f" {printable(_headline(cue))} ", "bold reverse" if moving else "bold"),
            Text(f"{_bar(cue.share)} {math.ceil(cue.left_s) or ''}"),
            Text(_guide(cue), "bold"),
            Text(printable(cue.note or ""), "bold yellow"),
            *map(_level, session.electrodes),
        ]
        if cue.phase is Phase.CHECK and self.is_attended:
            if session.can_accept:
                rows.append(Text("\nPut that right, or press A to accept it."))
            elif not cue.note:
                rows.append(
                    Text("\nEach bar should rise with a contraction. Enter begins the cues.")
                )
        title = f"Take {min(cue.done + 1, cue.total)} of {cue.total}"
        return Panel(Group(*rows), title=title, title_align="left", padding=(1, 2))


def _headline(cue: Cue) -> str:
    arm = f"Move the arm to the position “{cue.position}”, and relax it." if cue.position else None
    if cue.movement is None:
        arm = f"Ordinary activity is next: {_ACTIVITY}. Relax until then."
    course = f" ({in_words(cue.guide).lower()})" if cue.guide else ""
    movement = "tense both muscles at once" if cue.is_co_contraction else cue.movement
    return {
        Phase.WAITING: "Waiting for signal.",
        Phase.CHECK: f"Electrode check. {arm or 'Relax the arm.'}",
        Phase.PREPARE: f"Relax. Next: {movement or 'ordinary activity'}{course}",
        Phase.MOVE: f"NOW: {movement}{course}",
        Phase.RELEASE: "Relax: end the movement as you normally would.",
        Phase.ACTIVITY: f"NOW: {_ACTIVITY}",
        Phase.DONE: "",
    }[cue.phase]


def _guide(cue: Cue) -> str:
    """Before the hold, it shows the effort to begin with."""
    if not cue.guide or cue.phase not in (Phase.PREPARE, Phase.MOVE):
        return ""
    return f"{_bar(cue.guide[0] if cue.effort is None else cue.effort)} effort: a full bar is firm"


def _line(cue: Cue) -> str:
    if not cue.phase.is_timed:
        return f"{_headline(cue)} {cue.note or ''}".strip()
    note = f"{cue.note} " if cue.note and cue.phase is Phase.PREPARE else ""
    return f"[{cue.done + 1}/{cue.total}] {note}{_headline(cue)}"


def _bar(share: float) -> str:
    filled = round(share * _BAR_CELLS)
    return f"[{'#' * filled:.<{_BAR_CELLS}}]"


def _level(electrode: Electrode) -> Text:
    state = electrode.fault.upper() if electrode.fault else "ok"
    amount = f"{electrode.level:.0f}" if electrode.level >= 100 else f"{electrode.level:.3g}"
    text = f"{electrode.name:<6} {_bar(electrode.bar)} {amount:>6} {electrode.unit}  {state}"
    return Text(printable(text), "red" if electrode.fault else "")

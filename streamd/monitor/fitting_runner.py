"""The one calibration or test that the page is conducting, on a thread of its own."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from queue import Empty, SimpleQueue
from threading import Lock, Thread
from typing import Literal

from msgspec.structs import replace

from streamd.calibration.cues import Cue, Phase
from streamd.calibration.feeds import DaemonFeed, collect
from streamd.calibration.folder import TakeFolder, has_takes, move_aside
from streamd.calibration.motion_test import MotionTest
from streamd.calibration.outcome import fit
from streamd.calibration.saved_result import save_with_result
from streamd.calibration.session import Session
from streamd.calibration.starting_point import hand_notice
from streamd.calibration.target_results import save_log
from streamd.calibration.target_test import Scene, TargetTest
from streamd.core.errors import RunError, StreamdError, reason
from streamd.core.readout import Readout
from streamd.model import Model
from streamd.monitor.daemon_watcher import DaemonWatcher
from streamd.monitor.frame import Activity
from streamd.monitor.model_folder import MOTION_TEST, TARGET_TEST, ModelFolder

# With no page drawing for this long, the wearer cannot be following the cues.
UNSEEN_S = 3.0


class _Cancelled(Exception):  # noqa: N818 - it is no error
    pass


class FittingRunner:
    def __init__(
        self,
        watcher: DaemonWatcher,
        models: ModelFolder,
        on_cue: Callable[[Cue | None], None],
        on_scene: Callable[[Model, Scene, Readout | None], None],
    ) -> None:
        self._on_scene = on_scene
        self._watcher, self._models, self._on_cue = watcher, models, on_cue
        self._starting = Lock()
        self._orders: SimpleQueue[str] = SimpleQueue()
        self._seen_s = time.monotonic()
        self._about: Activity  # All that outlasts the cues, which the working thread adds to.
        self.activity: Activity | None = None

    @property
    def is_cueing(self) -> bool:
        activity = self.activity
        return activity is not None and activity.stage == "cueing"

    def seen(self) -> None:
        """A page has drawn a frame."""
        self._seen_s = time.monotonic()

    def order(self, word: str) -> None:
        """One of proceed, accept and cancel while there are cues, or dismiss after them."""
        with self._starting:
            if self.is_cueing:
                self._orders.put(word)
            elif word == "dismiss" and self.activity and self.activity.stage != "training":
                self.activity = None

    def calibrate(self, name: str, open_folder: Callable[[], TakeFolder]) -> None:
        with self._starting:
            self._check_idle()
            folder = open_folder()
            session = Session(folder, attended=True)
            feed = DaemonFeed(self._watcher.name, "calibration")
            self._watcher.signal_kind = folder.plan.signal
            notice = hand_notice(folder.plan, self._watcher.hand_movements)
            about = Activity("calibration", name, folder.plan.rest_class, "cueing", notice=notice)
            self._start(
                about, session.cue, feed, lambda: self._calibrate(name, session, feed, folder)
            )

    def discard(self, name: str) -> None:
        """Take an unfinished calibration off the list. Its takes are moved, not deleted."""
        with self._starting:
            self._check_idle()
            if not has_takes(path := self._models.unfinished_takes(name)):
                raise StreamdError(f"There is no unfinished calibration “{name}”; check the list.")
            move_aside(path)
            if self.activity and (self.activity.kind, self.activity.name) == ("calibration", name):
                self.activity = None

    def test(self, test: MotionTest | TargetTest, wearer: str | None) -> None:
        with self._starting:
            self._check_idle()
            feed = DaemonFeed(self._watcher.name, test.title)
            kind: Literal["test", "targets"] = "test" if isinstance(test, MotionTest) else "targets"
            about = Activity(kind, self._watcher.model_name, test.model.rest_class, "cueing")
            self._start(about, test.cue, feed, lambda: self._test(test, feed, wearer))

    def _check_idle(self) -> None:
        if self.activity and self.activity.stage in ("cueing", "training"):
            raise StreamdError("A calibration or a test is under way; let it end first.")

    def _start(self, about: Activity, cue: Cue, feed: DaemonFeed, work: Callable[[], None]) -> None:
        def run() -> None:
            problem, is_cancelled = None, False
            try:
                with closing(feed):
                    work()
            except _Cancelled:
                is_cancelled = True
                feed.release()
            except StreamdError as error:
                problem = str(error)
            except Exception as error:  # noqa: BLE001 - the page must not wait for ever
                problem = f"Something went wrong ({reason(error)}); try again."
            self._on_cue(None)
            if model := self._watcher.model:
                self._watcher.signal_kind = model.front_end.signal
            stage: Literal["done", "failed"] = "failed" if problem else "done"
            ending = replace(self._about, stage=stage, problem=problem, notice=feed.notice)
            is_empty = is_cancelled and not (ending.result or ending.target_result or ending.notice)
            self.activity = None if is_empty else ending

        self._orders = SimpleQueue()
        notices = filter(None, (about.notice, feed.notice))
        self._about = replace(about, notice=" ".join(notices) or None)
        self.activity = replace(self._about, cue=cue)
        self.seen()
        Thread(target=run, name=about.kind, daemon=True).start()

    def _calibrate(self, name: str, session: Session, feed: DaemonFeed, folder: TakeFolder) -> None:
        def show() -> None:
            shown = replace(
                self._about,
                electrodes=session.electrodes,
                is_ready=session.is_ready,
                can_accept=session.can_accept,
            )
            word = self._show(shown, session.cue)
            if word == "accept":
                session.accept_faults()
            elif word == "proceed":
                session.proceed()

        collect(session, feed, show)
        feed.close()
        feed.release()
        self._on_cue(None)
        self.activity = replace(self._about, stage="training", notice=feed.notice)
        model, report = fit(folder)
        saved = save_with_result(model, report, folder, self._models.model(name))
        self._about = replace(self._about, report=report, calibration=saved, hash=model.digest)

    def _test(self, test: MotionTest | TargetTest, feed: DaemonFeed, wearer: str | None) -> None:
        about, saved_trials = self._about, 0
        path = self._models.new_test_file(MOTION_TEST if about.kind == "test" else TARGET_TEST)

        def save() -> None:
            result = test.result(about.name, wearer)
            field = "result" if about.kind == "test" else "target_result"
            self._about = replace(self._about, **{field: result})
            if isinstance(test, TargetTest):
                save_log(test.log, path)
            result.save(path)
            self._about = replace(self._about, file=path.name)

        def show() -> None:
            nonlocal saved_trials
            test.faults.add(self._watcher.electrodes())
            if len(test.trials) > saved_trials:  # So that no way of ending loses a trial.
                saved_trials = len(test.trials)
                save()
            scene = test.scene if isinstance(test, TargetTest) else None
            self._show(replace(about, scene=scene, file=self._about.file), test.cue)
            if scene:
                self._on_scene(test.model, scene, self._watcher.readout)

        test.conduct(feed, show)
        feed.release()

    def _show(self, about: Activity, cue: Cue) -> str | None:
        """Publish the cue, and return the page's next order, if any."""
        if cue.phase is Phase.DONE:
            return None
        if cue.phase.is_timed and time.monotonic() - self._seen_s > UNSEEN_S:
            raise RunError(
                "The page was closed or hidden, so the wearer could not see the cues; keep it in "
                "view."
            )
        self.activity = replace(about, cue=cue)
        if about.scene is None:
            self._on_cue(cue)
        with suppress(Empty):
            if (word := self._orders.get_nowait()) == "cancel":
                raise _Cancelled
            return word
        return None

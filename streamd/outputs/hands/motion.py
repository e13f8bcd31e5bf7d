"""Integrates the joints' velocities to the motors' positions. It does no I/O and has no clock.

Positions here are shares of a motor's range: 0 is open and 1 is closed.
"""

from collections.abc import Sequence

from streamd.outputs.hands.profile import HandProfile, Pull

MAX_LEAD = 0.04
"""How far a target may run ahead of what the hand last reported.

A hand that is left alone, or told to stop, therefore has no more than this to finish.
"""


class Motion:
    def __init__(self, profile: HandProfile) -> None:
        self._profile = profile
        self._ranges_a_second = [motor.max_speed / abs(motor.span) for motor in profile.motors]
        self._pulls: list[tuple[Pull, ...]] = []
        self.targets: list[float | None] = [None] * len(profile.motors)
        """None for a servo that has no pulses, and gets none until it is first told to move."""
        self.reported: list[float | None] = list(self.targets)
        self._last_known = [0.0] * len(profile.motors)

    def adopt(self, joints: Sequence[str]) -> None:
        """Take a model's joints. One that this hand does not have moves nothing."""
        self._pulls = [self._profile.joints.get(joint.lower(), ()) for joint in joints]

    def observe(self, motor: int, share: float | None) -> None:
        self.reported[motor] = share
        if share is not None:
            self._last_known[motor] = share

    def take_over(self) -> None:
        """Go on from where the hand says that it is, even if that is outside its ranges."""
        self.targets = list(self.reported)

    def advance(self, velocities: Sequence[float], seconds: float) -> None:
        for motor, (speed, goal) in self._wishes(velocities).items():
            target = self._start(motor)
            step = speed * self._ranges_a_second[motor] * seconds
            # A limit only ever holds a target back. It never pulls it the other way.
            if speed > 0:
                moved = max(target, min(target + step, goal, self._last_known[motor] + MAX_LEAD))
            else:
                moved = min(target, max(target + step, goal, self._last_known[motor] - MAX_LEAD))
            self.targets[motor] = moved

    def _start(self, motor: int) -> float:
        target = self.targets[motor]
        return self._last_known[motor] if target is None else target

    def _wishes(self, velocities: Sequence[float]) -> dict[int, tuple[float, float]]:
        """For each motor that should move, its speed from -1 to 1 and where it should end."""
        asked: dict[int, list[tuple[float, float]]] = {}
        for velocity, pulls in zip(velocities, self._pulls, strict=False):
            for pull in pulls if abs(velocity) > 0 else ():  # NaN moves nothing.
                speed = velocity * pull.speed
                goal = float(speed > 0)
                if pull.pose is not None and velocity > 0:
                    goal = pull.pose
                    speed = speed if goal >= self._start(pull.motor) else -speed
                asked.setdefault(pull.motor, []).append((speed, goal))
        wishes = {}
        for motor, pairs in asked.items():
            if total := sum(speed for speed, _ in pairs):
                goals = [goal for speed, goal in pairs if (speed > 0) == (total > 0) and speed]
                wishes[motor] = max(-1.0, min(total, 1.0)), (max if total > 0 else min)(goals)
        return wishes

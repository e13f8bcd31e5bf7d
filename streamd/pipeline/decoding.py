"""A decoder together with the policy that its evidence goes through."""

from streamd.control.evidence import Evidence, Intent
from streamd.control.policy.contractions import ContractionPolicy
from streamd.model.decoder import Decoder, DecoderSpec, FollowsContractions, Frame
from streamd.pipeline.guard import GuardedDecoder


class Decoding:
    def __init__(self, spec: DecoderSpec, frame: Frame) -> None:
        decoder: Decoder = spec.start(frame) if spec.is_trusted else GuardedDecoder(spec, frame)
        self._frame, self.decoder, self.policy = frame, decoder, spec.start_policy(frame.hop_s)
        self._follow = decoder.follow if isinstance(decoder, FollowsContractions) else None

    def step(self) -> Intent:
        """Raises PartError."""
        given = self.decoder.step()
        if not isinstance(given, Evidence):
            return given
        intent = self.policy.step(given, self._frame.after_stop)
        if self._follow and isinstance(self.policy, ContractionPolicy):
            self._follow(self.policy.course, intent)
        return intent

    def reset(self) -> None:
        self.decoder.reset()
        self.policy.reset()

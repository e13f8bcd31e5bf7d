"""Adding features, decoders, sources and outputs from outside the project.

Register them in a module that is named under the entry-point group `streamd.plugins`. streamd
imports it when a recipe, a model or a URI names a part that is not built in.
"""

from streamd.control.evidence import Evidence, Intent
from streamd.core.decision import Message
from streamd.core.output_spec import OutputSpec
from streamd.model.decoder import Decoder, DecoderSpec, Frame
from streamd.plugins._decoders import decoder
from streamd.plugins._devices import output, source
from streamd.plugins._features import feature
from streamd.recipes.cues import Cueing, Pace
from streamd.recipes.estimator import Dataset

__all__ = [
    "Cueing",
    "Dataset",
    "Decoder",
    "DecoderSpec",
    "Evidence",
    "Frame",
    "Intent",
    "Message",
    "OutputSpec",
    "Pace",
    "decoder",
    "feature",
    "output",
    "source",
]

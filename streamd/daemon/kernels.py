"""Which compiled code a daemon needs."""

from streamd.dsp.compiling import can_compile_aside
from streamd.dsp.intake import convert
from streamd.dsp.jit import KERNELS, Kernel, bound, kernels_of
from streamd.model import Model
from streamd.model.decoder import DecoderSpec
from streamd.pipeline import Pipeline


def model_kernels(model: Model | None) -> list[Kernel]:
    """The source may turn out to have another unit than the model."""
    return kernels_of(lambda: (Pipeline(model), bound(convert))) if model else []


def starting_kernels(model: Model | None) -> list[Kernel]:
    """With no cache that is all of them, since a later model's could only be compiled here."""
    if not can_compile_aside():
        DecoderSpec.registry.import_built_in()
        return list(KERNELS.values())
    of_sources = [each for name, each in KERNELS.items() if name.startswith("streamd.sources.")]
    return model_kernels(model) + of_sources

import sys

import numba
import numpy as np
import pytest

from streamd.classifiers.transforms import stack
from streamd.dsp.filters import filter_tile
from streamd.dsp.jit import bound

NO_FOLDER = """
import numba.core.caching, numpy
def refuse(self): raise PermissionError
numba.core.caching._CacheLocator.ensure_cache_path = refuse
from streamd.dsp.vmd import decompose
print(decompose(numpy.ones((1, 8)), 2, 1000.0, 0.0, 1e-7, 5)[0].shape)
"""


def test_a_kernel_is_never_compiled_for_another_signature():
    with pytest.raises(TypeError, match="No matching definition"):
        stack(np.zeros(2, np.float32), np.zeros(2))


def test_an_array_of_the_wrong_layout_cannot_be_bound():
    with pytest.raises(TypeError, match="stack needs"):
        bound(stack, np.zeros(4)[::2], np.zeros(2))


def test_the_filter_runs_on_vector_instructions():
    def run(sections, state, tile):
        filter_tile(sections, state, 0, tile, len(tile))

    compiled = numba.njit("void(f8[:, ::1], f8[:, ::1], f8[:, ::1])")(run)
    assert "fmul contract <8 x double>" in compiled.inspect_llvm(compiled.signatures[0])


def test_it_runs_with_no_writable_cache_folder(processes):
    status, output, log = processes.start(sys.executable, "-c", NO_FOLDER).finish()
    assert (status, output, "No cache folder is writable" in log) == (0, "(1, 2, 8)\n", True)

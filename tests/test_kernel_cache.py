"""The cache of compiled kernels, which jobs on many nodes share."""

import numpy as np

from hhcore.engine.compiled import compiling


def first(values):
    return values[0]


def test_a_file_that_two_jobs_claimed_never_runs_as_the_wrong_kernel(tmp_path, monkeypatch):
    def job(values):
        kernel = compiling.kernel(first)
        return kernel(values), bool(kernel.stats.cache_hits)

    monkeypatch.setattr(compiling, "cache_folder", lambda: tmp_path)
    floats, integers = np.array([1.5]), np.array([7], np.int32)
    assert job(floats) == (1.5, False)
    [index] = tmp_path.rglob("*.nbi")
    # The race: another job finds no index yet. Its code is written last, but its index first.
    written_last = index.read_bytes()
    index.unlink()
    assert job(integers) == (7, False)
    index.write_bytes(written_last)
    assert len(list(tmp_path.rglob("*.nbc"))) == 1

    assert job(floats) == (1.5, False)
    assert job(floats) == (1.5, True)

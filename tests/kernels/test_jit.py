import errno

from numba.core import caching

from obspy_interf.kernels.jit import kernel


def test_a_full_or_damaged_cache_costs_only_a_compilation(monkeypatch, tmp_path):
    def twice(x):
        return 2 * x

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", full)
        assert kernel(twice)(2) == 4
    assert not list(tmp_path.rglob("*.nbi"))
    assert kernel(twice)(3) == 6
    (data,) = tmp_path.rglob("*.nbc")
    data.write_bytes(data.read_bytes()[:100])
    assert kernel(twice)(4) == 8

"""What release 0.1.0 pickled loads and works. Under that release, this file as a script wrote the fixture."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import obspy_interf as oi

KEPT = Path(__file__).parent / "data/pickles-0.1.0.pkl"
BAND = (0.5, 1.5)
USES = {
    "noise": lambda pairs: [*pairs.stack(), pairs["S01", "S00", "TT"].stack()],
    "survey": lambda survey: [*survey.shot_gather(1), *oi.correlate_shots(survey, 0).stack()],
    "shots": lambda pairs: pairs.stack(),
    "correlogram": lambda rows: [rows.stack()],
    "tensor": lambda tensor: [tensor.moment],
    "spectrum": lambda spectrum: [spectrum.semblance, *spectrum.peaks()],
    "fk": lambda spectrum: [spectrum.amplitude],
    "phase": lambda result: [result.table()["velocity_m_s"]],
    "group": lambda result: [result.table()["velocity_m_s"]],
    "change": lambda result: [result.table()["dvv"]],
    "drift": lambda result: [result.table()["shift_s"]],
}


def numbers(name, result):
    return np.concatenate([np.ravel(getattr(item, "data", item)) for item in USES[name](result)])


@pytest.fixture(scope="module")
def kept():
    return pickle.loads(KEPT.read_bytes())


@pytest.mark.parametrize("name", USES)
def test_each_gives_what_it_gave(kept, name):
    result, expected = kept[name]
    for own in result, pickle.loads(pickle.dumps(result)):
        assert repr(own)
        np.testing.assert_allclose(numbers(name, own), expected, atol=1e-5 * np.abs(expected).max())


def test_what_was_not_kept_is_restored_or_asked_for(kept):
    assert kept["change"][0].band == kept["drift"][0].band == BAND
    assert isinstance(kept["survey"][0], oi.Survey) and isinstance(kept["tensor"][0], oi.MomentTensor)
    with pytest.raises(oi.InterfError, match="run velocity_spectrum again"):
        kept["spectrum"][0].layers(kept["spectrum"][0])


def test_the_paths_of_the_former_reference_lead_to_the_classes():
    from obspy_interf.analysis.semblance import Peak
    from obspy_interf.core.moment_tensor import Radiation

    assert "semblance" in Peak._fields and "love" in Radiation._fields


def results():
    places, lags, offsets = [(0, 0), (900, 700)], np.arange(60) * 0.004, np.arange(5) * 10.0
    noise, inventory = oi.synthetic.noise_array(places, velocity=1e3, band=BAND, duration=60, sampling_rate=5)
    for trace in list(noise):
        for letter, shift in ("N", 40), ("E", 90):
            noise += trace.copy()
            noise[-1].data, noise[-1].stats.channel = np.roll(trace.data, shift), trace.stats.channel[:2] + letter
    pairs = oi.correlate_noise(noise, inventory, window=30, max_lag=4, band=BAND, components=("ZZ", "TT"))
    sources = np.array([-30.0, -20, -10])
    late = (lags - np.abs(offsets - sources[:, None])[..., None] / 500) * 30 * np.pi
    ends = [np.column_stack([x, 0 * x]) for x in (sources, offsets)]
    survey = oi.Survey((1 - 2 * late**2) * np.exp(-(late**2)), *ends, 0.004)
    shot, coda = survey.shot_gather(0), oi.synthetic.changing_coda([0, 0.001, 0.002])
    return {
        "noise": pairs,
        "survey": survey,
        "shots": oi.correlate_shots(survey, 0, mute=0.05),
        "correlogram": pairs["S00", "S01", "ZZ"],
        "tensor": oi.MomentTensor.from_fault(10, 40, 80, moment=1e16),
        "spectrum": oi.velocity_spectrum(shot, [400, 500, 600]),
        "fk": oi.fk_spectrum(shot),
        "phase": oi.phase_velocity(shot, [20, 30], [400, 450, 500, 550, 600]),
        "group": oi.group_velocity(shot[-1], [30, 40], [400, 450, 500, 550, 600]),
        "change": oi.velocity_change(coda, coda=(10, 40), band=BAND),
        "drift": oi.clock_drift(coda, band=BAND),
    }


if __name__ == "__main__":
    KEPT.write_bytes(pickle.dumps({name: (result, numbers(name, result)) for name, result in results().items()}))

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.report.thinning import BUCKETS, Edges, Envelope
from tests.hil.test_report_data import reported


def thinned(values, batch, modes=None):
    times = np.arange(len(values), dtype=float)
    modes = np.zeros(len(values)) if modes is None else modes
    envelope, edges = Envelope(len(values)), Edges(100)
    for part in (slice(first, first + batch) for first in range(0, len(values), batch)):
        envelope.add(times[part], values[part], edges({"t_s": times[part], "mode": modes[part]}))
    return envelope.series()


@given(st.integers(1, 20_000), st.integers(100, 5000), st.integers(0, 99))
def test_thinning_keeps_order_ends_and_peaks(samples, batch, seed):
    values = np.random.default_rng(seed).normal(size=(samples, 2))
    for column, (kept_times, kept) in zip(values.T, thinned(values, batch), strict=True):
        assert len(kept) <= 2 * BUCKETS + 2
        assert np.all(np.diff(kept_times) > 0)
        assert (kept_times[0], kept_times[-1]) == (0, samples - 1)
        assert np.array_equal(kept, column[kept_times.astype(int)])
        assert (kept.min(), kept.max()) == (column.min(), column.max())


@given(st.sets(st.integers(1, 99).map(lambda k: 100 * k) | st.integers(1, 9999), max_size=20))
def test_no_line_crosses_a_change_of_mode(changes):
    modes = np.searchsorted(sorted(changes), np.arange(10_000), side="right") % 2.0
    values = 10 * modes + np.random.default_rng(0).random(10_000)
    ((times, kept),) = thinned(values[:, None], 500, modes)
    assert np.abs(np.interp(np.arange(10_000), times, kept) - values).max() < 1


def test_only_a_stretch_with_no_number_at_all_is_a_gap():
    values = np.where(np.arange(7000) % 3, np.nan, 1.0)
    values[3000:4000] = np.nan
    ((times, kept),) = thinned(values[:, None], 999)
    assert set(times[np.isnan(kept)] // 1000) == {3}


def test_a_mode_that_chatters_does_not_swell_the_page():
    values = np.random.default_rng(0).random((50_000, 1))
    ((times, _),) = thinned(values, 4096, np.arange(50_000) % 7.0)
    assert len(times) <= 2 * BUCKETS + 4 * 100 + 2


@pytest.mark.slow
def test_a_pass_is_not_drawn_with_the_error_of_the_turn_before_it(tmp_path):
    run = reported(tmp_path, "oresat", "duration_s=3400")
    series, passing = run.charts["Pointing error"]["series"][0], run.data["in_pass"] > 0
    drawn_deg = np.interp(run.data["t_s"], series["x"], series["y"])
    assert drawn_deg.max() > 30
    assert drawn_deg[passing].max() == pytest.approx(run.data["error_deg"][passing].max(), rel=1e-4)
    (line,) = run.charts["Pointing error"]["lines"]
    assert (line["y"], line["spans"]) == (1, run.page["marks"]["passes"])

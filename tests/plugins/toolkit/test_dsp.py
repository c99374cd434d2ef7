import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from apneacheck import Segment
from apneacheck_plugins.toolkit import dsp

arrays = st.lists(st.integers(-100, 100), min_size=1, max_size=60).map(lambda x: np.array(x, float))


def tone(hertz, rate, seconds=60):
    return np.sin(2 * np.pi * hertz * np.arange(seconds * rate) / rate)


@pytest.mark.parametrize(("hertz", "gain"), [(0.3, 1), (1, 1), (2, 0.5), (3, 0), (4.2, 0)])
def test_low_pass_has_its_stated_gain_and_no_delay(hertz, gain):
    wave = tone(hertz, 25)
    assert dsp.low_pass(wave, 25, 2)[50:-50] == pytest.approx(gain * wave[50:-50], abs=0.03)


@pytest.mark.parametrize("rate", [25, 100, 512])
def test_decimation_keeps_time_and_lets_nothing_fold_back(rate):
    slow = dsp.decimate(Segment(1e9, rate, tone(0.25, rate) + tone(5.9, rate)), 6)
    assert 6 <= slow.rate < 7
    expected = np.sin(2 * np.pi * 0.25 * (slow.times - 1e9))
    assert slow.samples[10:-10] == pytest.approx(expected[10:-10], abs=0.03)


def test_a_slow_signal_is_not_decimated():
    segment = Segment(0, 1, tone(0.3, 1))
    assert np.array_equal(dsp.decimate(segment, 6).samples, segment.samples)


@given(arrays, st.integers(0, 40))
def test_moving_filters_equal_scipy(values, half):
    width = 2 * half + 1
    mean = ndimage.uniform_filter1d(values, width, mode="mirror")
    largest = ndimage.maximum_filter1d(values, width, mode="nearest")
    smallest = ndimage.minimum_filter1d(values, width, mode="nearest")
    assert dsp.moving_mean(values, 1, width) == pytest.approx(mean, abs=1e-6)
    assert np.array_equal(dsp.moving_max(values, 1, width), largest)
    assert np.array_equal(dsp.moving_range(values, 1, width), largest - smallest)


@given(arrays, st.integers(0, 10), st.floats(0, 1))
def test_moving_quantile_equals_numpy(values, half, quantile):
    windows = (values[max(0, i - half) : i + half + 1] for i in range(len(values)))
    expected = [np.quantile(window, quantile) for window in windows]
    assert dsp.moving_quantile(values, 1, 2 * half, quantile) == pytest.approx(expected, abs=1e-9)


def test_the_quantile_of_nothing_is_unknown():
    found = dsp.range_quantile(np.arange(4.0), np.array([1, 0]), np.array([1, 3]), 0.5)
    assert found == pytest.approx([np.nan, 1], nan_ok=True)


def test_opening_takes_peaks_and_leaves_slopes():
    slope = np.arange(20.0)
    assert np.array_equal(dsp.opening(slope, 1, 5), slope)
    assert not dsp.opening((slope == 9) * 5.0, 1, 5).any()

"""Data reach a C function as they were, and its answer comes back."""

import gc
import math

import numpy as np
import pytest

from bayes_rmst.models.bayes.sampling.kernels import FINE, NOT_FINITE, Regression, transition_density
from bayes_rmst.models.bayes.sampling.native import NativeDensity, packed, unpacked

pytestmark = pytest.mark.quick


def echo(size, position, gradient, log_density, data):
    (flag, _, (count, number), small, strided), centre, root = unpacked(data)
    gradient[0], gradient[1], gradient[2] = flag, count, number
    gradient[3], gradient[4], gradient[5] = small[1, 0], strided[2], len(strided)
    log_density[0] = position[0] + centre[5] + root[0, 1]
    return FINE


def test_every_kind_of_value_arrives():
    data = True, None, (-7, 0.1), np.array([[1, 2], [3, 4]], np.uint32), np.arange(20.0)[::-3]
    density = NativeDensity(echo, data, np.arange(6), np.array([[0, 0], [30, 0]]).T)
    del data
    gc.collect()
    height, gradient = density(np.full(6, 100))
    assert (height, gradient.tolist()) == (135, [1, -7, 0.1, 3, 13, 7])


def test_another_kind_of_value_is_refused():
    with pytest.raises(TypeError, match="float32"):
        packed((1, np.float32(0.5)))


def normal_regression():
    """One observation of 1, with standard normal priors on its mean and its log SD."""
    model = Regression(False, np.ones((1, 1)), np.ones(1), np.ones(1), np.zeros(2), np.ones(2))
    return NativeDensity(transition_density, model, np.zeros(2), np.zeros((0, 0)))


def test_a_position_of_another_size_is_refused():
    with pytest.raises(ValueError, match="2 coordinates"):
        normal_regression()(np.zeros(1))


@pytest.mark.parametrize(("log_sd", "answer"), [(0.0, FINE), (-1e3, NOT_FINITE), (math.nan, NOT_FINITE)])
def test_the_sampler_is_told_where_the_density_is_not_finite(log_sd, answer):
    density, arrays = normal_regression(), (np.array([0.0, log_sd]), np.zeros(2), np.zeros(1))
    assert density._call(2, *(array.ctypes.data for array in (*arrays, density.words))) == answer
    if answer == FINE:
        assert arrays[2][0] == pytest.approx(-0.5 - 1.5 * math.log(2 * math.pi))

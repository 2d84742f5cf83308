import numpy as np
import pytest

from windcore.calibration.gp.sparse import Kernel
from windcore.calibration.gp.training import fit_kernel


@pytest.fixture(scope="module")
def fitted():
    random = np.random.default_rng(0)
    inputs = random.normal(size=(1500, 3))
    targets = np.sin(2 * inputs[:, 0]) + random.normal(0, 0.2, 1500)
    return inputs, targets, fit_kernel(inputs, targets)


def test_gpflow_finds_the_noise_and_the_input_that_matters(fitted):
    *_, kernel = fitted
    assert kernel.noise_variance == pytest.approx(0.04, rel=0.2)
    assert kernel.lengthscales[0] < kernel.lengthscales[1:].min() / 3


def test_the_posterior_built_day_by_day_is_gpflows(fitted):
    import gpflow

    inputs, targets, kernel = fitted
    rbf = gpflow.kernels.RBF(kernel.variance, kernel.lengthscales)
    data = inputs, targets[:, None]
    model = gpflow.models.SGPR(data, rbf, kernel.inducing, noise_variance=kernel.noise_variance)
    new = np.random.default_rng(1).normal(size=(50, 3))
    mean, variance = (value.numpy().ravel() for value in model.predict_y(new))

    stored = Kernel.from_json(kernel.to_json())
    first = stored.statistics(inputs[:1000], targets[:1000], np.ones(1000))
    posterior = stored.posterior(
        first.plus(stored.statistics(inputs[1000:], targets[1000:], np.ones(500)))
    )
    assert posterior.mean(stored.features(new)) == pytest.approx(mean, abs=1e-6)
    assert posterior.variance(stored.features(new)) == pytest.approx(variance, abs=1e-6)


def test_a_fit_does_not_depend_on_the_one_before(fitted):
    inputs, targets, kernel = fitted
    fit_kernel(inputs[:700], targets[::-1][:700])
    assert fit_kernel(inputs, targets).to_json() == kernel.to_json()

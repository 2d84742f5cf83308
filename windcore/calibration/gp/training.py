"""Finds a sparse Gaussian process's hyperparameters with GPflow. Only this needs TensorFlow."""

import os
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from windcore.calibration.gp.sparse import Kernel
from windcore.core.arrays import Floats
from windcore.core.importing import without_collecting

INDUCING_POINTS = 64
# Hyperparameters settle on a sample; the posterior then takes every row.
_SAMPLE_ROWS = 2000
_MAX_ITERATIONS = 25
# Compiled models are shared, and swap their data.
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def _silenced() -> Iterator[None]:
    """Hide what TensorFlow's C++ prints as it starts, which no setting turns off."""
    sys.stderr.flush()
    stderr = os.dup(2)
    with tempfile.TemporaryFile() as sink, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)


@cache
def import_libraries() -> tuple[Any, Any]:
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    with _silenced(), without_collecting():
        import check_shapes

        # GPflow would parse each of its docstrings, for a quarter of its import's time.
        check_shapes.set_rewrite_docstrings(None)
        import gpflow
        import tensorflow as tf

        tf.get_logger().setLevel("ERROR")
        try:
            # One thread adds in one order, so every machine in a cluster gets the same fit.
            tf.config.threading.set_intra_op_parallelism_threads(1)
            tf.config.threading.set_inter_op_parallelism_threads(1)
        except RuntimeError:
            pass  # the calling program has already started TensorFlow its own way
        tf.constant(0.0)
    return gpflow, tf


class _Trainer:
    """One compiled SGPR. A new model for each turbine would retrace, and leak memory."""

    def __init__(self, width: int) -> None:
        gpflow, tf = import_libraries()
        inputs = tf.Variable(np.zeros((1, width)), shape=(None, width), trainable=False)
        targets = tf.Variable(np.zeros((1, 1)), shape=(None, 1), trainable=False)
        kernel = gpflow.kernels.RBF(lengthscales=np.ones(width))
        inducing = np.zeros((INDUCING_POINTS, width))
        self.model = gpflow.models.SGPR((inputs, targets), kernel, inducing)
        self.model.data = (inputs, targets)
        self.model.num_data = None
        gpflow.set_trainable(self.model.inducing_variable, False)
        self._variables = self.model.trainable_variables

        def loss_and_gradient(flat: Any) -> Any:
            gpflow.optimizers.Scipy.assign_tensors(
                self._variables, gpflow.optimizers.Scipy.unpack_tensors(self._variables, flat)
            )
            with tf.GradientTape() as tape:
                loss = self.model.training_loss()
            return loss, gpflow.optimizers.Scipy.pack_tensors(tape.gradient(loss, self._variables))

        self._loss_and_gradient = tf.function(loss_and_gradient, autograph=False)
        self._pack = gpflow.optimizers.Scipy.pack_tensors

    def fit(self, inputs: Floats, targets: Floats, inducing: Floats) -> Kernel:
        from scipy.optimize import minimize

        model, variance = self.model, max(float(targets.var()), 1e-4)
        model.data[0].assign(inputs)
        model.data[1].assign(targets[:, None])
        model.inducing_variable.Z.assign(inducing)
        model.kernel.lengthscales.assign(np.full(inputs.shape[1], 2.0))
        model.kernel.variance.assign(variance / 2)
        model.likelihood.variance.assign(variance / 2)

        def objective(flat: Floats) -> tuple[float, Floats]:
            loss, gradient = self._loss_and_gradient(flat)
            return float(loss) / len(inputs), gradient.numpy() / len(inputs)

        start = self._pack(self._variables).numpy()
        best = minimize(
            objective,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=[(-10, 50)] * len(start),  # keeps the Cholesky factor well conditioned
            options={"maxiter": _MAX_ITERATIONS, "ftol": 1e-5},
        )
        objective(best.x)
        return Kernel(
            lengthscales=model.kernel.lengthscales.numpy(),
            variance=float(model.kernel.variance.numpy()),
            noise_variance=float(model.likelihood.variance.numpy()),
            inducing=inducing,
        )


_trainer = cache(_Trainer)


def fit_kernel(inputs: Floats, targets: Floats) -> Kernel:
    """Maximise the marginal likelihood's bound. Inputs should be scaled to a spread near 1."""
    sample = np.linspace(0, len(inputs) - 1, min(len(inputs), _SAMPLE_ROWS)).astype(int)
    inputs, targets = inputs[sample], targets[sample]
    with _ONE_AT_A_TIME:
        return _trainer(inputs.shape[1]).fit(inputs, targets, _cluster_centres(inputs))


def _cluster_centres(inputs: Floats) -> Floats:
    """Place the inducing points by a few rounds of k-means, from an even sample."""
    centres: Floats = inputs[np.linspace(0, len(inputs) - 1, INDUCING_POINTS).astype(int)]
    for _ in range(4):
        nearest = np.argmin((centres**2).sum(axis=1) - 2 * inputs @ centres.T, axis=1)
        totals = centres.copy()
        np.add.at(totals, nearest, inputs)
        centres = totals / (1 + np.bincount(nearest, minlength=INDUCING_POINTS))[:, None]
    return centres

"""Regression by a small neural network: two hidden layers of rectifiers, trained with Adam.

The loops are written out, as a BLAS may add in another order on another number of cores, and
training would turn that rounding into other decisions.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from graftsim.matching.arrays import Floats, Ints
from graftsim.matching.kernels import kernel, subroutine

WIDTH = 32
BATCH = 128
PASSES = 20
MIN_STEPS = 1_000
_LEARNING_RATE = 0.01
_MOST_DEVIATIONS = 5


class Network(NamedTuple):
    centre: Floats
    spread: Floats
    weights: Floats
    """[layer, input, output], padded. A layer's last row is its bias."""

    @classmethod
    def fit(cls, features: Floats, targets: Floats, rng: Generator) -> "Network":
        """Least squares from a row of features, in which NaN stands for unknown, to its target."""
        known = np.ma.masked_invalid(features)
        centre, spread = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
        sizes = (features.shape[1], WIDTH, WIDTH, 1)
        weights = np.zeros((len(sizes) - 1, max(sizes) + 1, WIDTH))
        for layer, (inputs, outputs) in zip(weights, pairwise(sizes), strict=True):
            layer[:inputs, :outputs] = rng.uniform(-1, 1, (inputs, outputs)) * np.sqrt(3 / inputs)
        network = cls(centre, np.where(spread > 1e-9, spread, np.inf), weights)
        steps = max(PASSES * len(targets) // BATCH, MIN_STEPS)
        batches = rng.integers(len(targets), size=(steps, BATCH))
        _train(weights, network._standardised(features), targets, batches)
        return network

    def predict(self, features: Floats) -> Floats:
        return _predict(self.weights, self._standardised(features))

    def _standardised(self, features: Floats) -> Floats:
        scores = np.nan_to_num((features - self.centre) / self.spread)
        return np.ascontiguousarray(scores.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS))


@subroutine
def _forward(weights: Floats, row: Floats, units: Floats) -> float:
    """`units[layer]` becomes that layer's input, and `units[-1]` the last one's output."""
    layers, height, width = weights.shape
    for i in range(len(row)):
        units[0, i] = row[i]
    for layer in range(layers):
        out = units[layer + 1]
        for j in range(width):
            out[j] = weights[layer, height - 1, j]
        for i in range(height - 1):
            unit = units[layer, i]
            if unit != 0:
                line = weights[layer, i]
                for j in range(width):
                    out[j] += unit * line[j]
        if layer < layers - 1:
            for j in range(width):
                out[j] = max(out[j], 0.0)
    return float(units[layers, 0])


@kernel
def _predict(weights: Floats, features: Floats) -> Floats:
    units, values = np.zeros((len(weights) + 1, weights.shape[1])), np.empty(len(features))
    for row in range(len(features)):
        values[row] = _forward(weights, features[row], units)
    return values


@kernel
def _train(weights: Floats, features: Floats, targets: Floats, batches: Ints) -> None:
    layers, height, width = weights.shape
    units, errors = np.zeros((layers + 1, height)), np.zeros((layers + 1, width))
    slopes, flat = np.zeros(weights.shape), weights.reshape(-1)
    mean, square, unseen = np.zeros(len(flat)), np.zeros(len(flat)), 1.0
    for step in range(len(batches)):
        for row in batches[step]:
            errors[layers, 0] = _forward(weights, features[row], units) - targets[row]
            for layer in range(layers - 1, -1, -1):
                above, units[layer, height - 1] = errors[layer + 1], 1.0
                outputs = width if layer < layers - 1 else 1
                for i in range(height):
                    total = 0.0
                    unit = units[layer, i]
                    if unit != 0:
                        slope, line = slopes[layer, i], weights[layer, i]
                        for j in range(width):
                            slope[j] += unit * above[j]
                        if layer > 0:
                            for j in range(outputs):
                                total += line[j] * above[j]
                    if i < width:
                        errors[layer, i] = total
        rate, unseen = _LEARNING_RATE * (1 - step / len(batches)), 0.99 * unseen
        gradient = slopes.reshape(-1)
        for k in range(len(flat)):
            mean[k] += 0.1 * (gradient[k] - mean[k])
            square[k] += 0.01 * (gradient[k] * gradient[k] - square[k])
            flat[k] -= rate * mean[k] / (np.sqrt(square[k] / (1 - unseen)) + 1e-6)
            gradient[k] = 0.0

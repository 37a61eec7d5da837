"""Correcting the forecast by its own errors so far, for demand unlike any in training.

Within an episode, a ridge regression learns which inputs the network has trusted too much or too
little. It uses past observations alone. Where the network is right, its weights stay near 0.
"""

import math

import numpy as np

from edgecache.agents.generalist.features import Features
from edgecache.agents.generalist.forecaster import Forecast
from edgecache.envs.kernels import summing_kernel

_COLUMNS = np.array([1, 2, 3, 4, 5, 6, 8, 9, 11, 12, 16])
"""The content features that it regresses on, beside the network's own correction."""
_INPUTS = len(_COLUMNS) + 1
_RIDGE = 250.0  # in requests: the evidence that it takes to move a weight half of the way
_MOST_EVIDENCE = 40.0  # of one content in one period, since real counts vary by more than Poisson's
_MEMORY = 0.97  # the share of the evidence that is kept from one period to the next
_SWEEPS = 20  # of Gauss-Seidel, from the last period's weights
_LARGEST = 2.0  # log correction


class Calibration:
    """The regression of one episode with `slots` content slots.

    Attributes:
        weights: of the log correction, one for each input.
    """

    def __init__(self, slots: int) -> None:
        self.weights = np.zeros(_INPUTS)
        self._gram = np.zeros((_INPUTS, _INPUTS))
        self._moments = np.zeros(_INPUTS)
        self._inputs = np.zeros((_INPUTS, slots))
        self._corrections = np.zeros(slots)
        self._predicted = np.zeros(slots)

    def correct(self, features: Features, forecast: Forecast) -> Forecast:
        """Learn from the requests that `features` show, then correct their `forecast`."""
        self._predicted[features.renewed] = 0
        _learn(
            self._inputs,
            self._corrections,
            self._predicted,
            features.requests,
            self._gram,
            self._moments,
            self.weights,
        )
        _predict(
            features.contents,
            features.plain_rates,
            forecast.totals[0],
            self.weights,
            self._inputs,
            self._corrections,
        )
        factors = np.exp(self._corrections, dtype=np.float32)
        corrected = Forecast(forecast.rates * factors, forecast.totals * factors, forecast.plain)
        self._predicted[:] = corrected.totals[0]
        return corrected


@summing_kernel
def _learn(
    inputs: np.ndarray,
    corrections: np.ndarray,
    predicted: np.ndarray,
    requests: np.ndarray,
    gram: np.ndarray,
    moments: np.ndarray,
    weights: np.ndarray,
) -> None:
    """One step of iteratively reweighted least squares. A slot `predicted` at 0 is left out."""
    came = foreseen = 1.0
    for slot in range(len(requests)):
        damping = (predicted[slot] > 0) / (1 + predicted[slot] / _MOST_EVIDENCE)
        came += damping * requests[slot]
        foreseen += damping * predicted[slot]

    evidence = np.empty(len(requests))
    responses = np.empty(len(requests))
    for slot in range(len(requests)):
        expected = predicted[slot] * came / foreseen + 1e-12  # a wrong load is no content's fault
        evidence[slot] = expected / (1 + expected / _MOST_EVIDENCE)
        error = min(requests[slot] / expected - 1, max(3.0, 3 / expected))
        responses[slot] = corrections[slot] + error if predicted[slot] > 0 else 0.0

    for row in range(_INPUTS):
        for column in range(row + 1):
            total = 0.0
            for slot in range(len(requests)):
                total += evidence[slot] * inputs[row, slot] * inputs[column, slot]
            gram[row, column] = gram[column, row] = _MEMORY * gram[row, column] + total
        total = 0.0
        for slot in range(len(requests)):
            total += evidence[slot] * inputs[row, slot] * responses[slot]
        moments[row] = _MEMORY * moments[row] + total

    for _ in range(_SWEEPS):
        for row in range(_INPUTS):
            residual = moments[row] - _RIDGE * weights[row]
            for column in range(_INPUTS):
                residual -= gram[row, column] * weights[column]
            weights[row] += residual / (gram[row, row] + _RIDGE)


@summing_kernel
def _predict(
    contents: np.ndarray,
    plain_rates: np.ndarray,
    rates: np.ndarray,
    weights: np.ndarray,
    inputs: np.ndarray,
    corrections: np.ndarray,
) -> None:
    """Fill `inputs`, centred and faded out for rare contents, and the log `corrections` [F]."""
    for slot in range(len(rates)):
        for row in range(_INPUTS - 1):
            inputs[row, slot] = contents[slot, _COLUMNS[row]]
        inputs[_INPUTS - 1, slot] = math.log((rates[slot] + 1e-20) / (plain_rates[slot] + 1e-20))
        corrections[slot] = 0.0

    for row in range(_INPUTS):
        total = 0.0
        all_evidence = 1e-20
        for slot in range(len(rates)):
            evidence = rates[slot] / (1 + rates[slot] / _MOST_EVIDENCE)
            total += evidence * inputs[row, slot]
            all_evidence += evidence
        for slot in range(len(rates)):
            fade = plain_rates[slot] / (plain_rates[slot] + 1.0)
            inputs[row, slot] = (inputs[row, slot] - total / all_evidence) * fade
            corrections[slot] += weights[row] * inputs[row, slot]
    for slot in range(len(rates)):
        corrections[slot] = min(max(corrections[slot], -_LARGEST), _LARGEST)

"""A quick estimate of a diffusion among any number of users, taken as independent."""

import numpy as np

_SUBSTEPS = 2


def still_lacking(
    lacking: np.ndarray, access: np.ndarray, contact: np.ndarray, duration: float | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[..., n] each user's chance to lack the content after `duration`, and to have fetched it.

    `lacking` and `access` are [..., n], and the symmetric `contact` is [n, n] or [..., n, n].
    """
    fetched = np.zeros_like(lacking)
    step = duration / _SUBSTEPS

    def rates(state: np.ndarray) -> np.ndarray:
        held = 1 - state if contact.ndim == 2 else (1 - state)[..., None, :]
        return access + (held @ contact).reshape(state.shape) + 1e-12

    for _ in range(_SUBSTEPS):
        rate = rates(lacking * np.exp(-rates(lacking) * step / 2))  # the midpoint rule
        served = -lacking * np.expm1(-rate * step)
        lacking = lacking - served
        fetched = fetched + served * access / rate
    return lacking, fetched

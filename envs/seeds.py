"""Disjoint ranges of episode seeds, so that nothing is evaluated on what it was fitted to."""

from edgecache.inputs.errors import InputError

MAX_EPISODES = 1_000_000
_VALIDATION = 2**32
_TUNING = 2**33
_TRAINING = 2**64


def evaluation_seeds(first: int, count: int) -> list[int]:
    """The seeds that a comparison reports: users choose them, below 2**32."""
    if not 1 <= count <= MAX_EPISODES:
        raise InputError(f"episodes must lie from 1 to {MAX_EPISODES}, not at {count}")
    if not 0 <= first <= _VALIDATION - count:
        raise InputError(f"evaluation seeds must lie from 0 to {_VALIDATION - 1}, not at {first}")
    return list(range(first, first + count))


def validation_seeds(count: int) -> list[int]:
    """The seeds on which the best model of a run is chosen."""
    return list(range(_VALIDATION, _VALIDATION + count))


def tuning_seeds(count: int) -> list[int]:
    """The seeds on which the parameters of `tuned` are searched."""
    return list(range(_TUNING, _TUNING + count))


def training_seed(run_seed: int, episode: int) -> int:
    """The seed of a run's `episode`-th training episode."""
    return _TRAINING * (run_seed + 1) + episode

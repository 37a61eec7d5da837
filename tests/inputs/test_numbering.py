"""The table of ids against a dictionary."""

import numpy as np
import pytest

from edgecache.envs.caches.compiled_numbering import CompiledNumbering
from edgecache.inputs.numbering import Numbering

BATCH_SIZES = (0, 1, 1, 5, 300, 0, 4000, 50, 9000, 70_000, 70_000, 200_000)


@pytest.mark.parametrize(
    ("table", "words"), [(Numbering, 1), (Numbering, 2), (CompiledNumbering, 1)]
)
def test_numbers_equal_a_dictionarys_while_the_table_grows(table, words):
    rng = np.random.default_rng(0)
    drawn = rng.integers(2**64, size=50_000, dtype=np.uint64)
    extremes = np.array([0, 1, 2**63, 2**64 - 1] * 900, np.uint64)
    catalogue = np.concatenate([drawn, drawn << 40, np.arange(50_000, dtype=np.uint64), extremes])
    numbering = table(words)
    known = {}
    for size in BATCH_SIZES:
        batch = rng.choice(catalogue, size)
        if words == 2:  # some ids differ in their second word alone
            batch = np.column_stack([batch, rng.integers(2, size=size, dtype=np.uint64)])
        expected = [known.setdefault(str(each), len(known)) for each in batch.tolist()]
        assert numbering.numbers(batch).tolist() == expected
        assert numbering.count == len(known)

import numpy as np
import pytest

START = 1_700_006_400
HOUR = 3600
ODD_IDS = ["007", "7", "=1+1", "1e3", "a,b", "é"]


class MadeUpLog:
    """44 hours in four cells. New contents keep coming, so that slots change hands."""

    def __init__(self, folder):
        self.folder = folder
        self.rows = []
        rng = np.random.default_rng(0)
        for hour in range(44):
            seconds = np.sort(rng.integers(HOUR, size=70))
            for second in [*seconds, HOUR - 1]:
                rank = int(rng.zipf(1.3) % 40)
                item = rank if rank % 2 and rank < 6 else rank + hour // 2
                name = ODD_IDS[item] if item < len(ODD_IDS) else f"v{item}"
                cell = ("north", "south", "01", "pool-0")[rng.integers(4)]
                size = 1_000_000 * (6 + item % 7)
                self.rows.append((START + HOUR * hour + int(second), name, cell, size))
        self.sizes_mb = {name: size / 1e6 for _, name, _, size in self.rows}

    def time(self, hour):
        return START + HOUR * hour

    def between(self, first, stop):
        return [row for row in self.rows if self.time(first) <= row[0] < self.time(stop)]

    def until(self, stop, first=0):
        """A file with the hours from `first` up to `stop`."""
        path = self.folder / f"log-{first}-{stop}.tsv"
        if not path.exists():
            rows = [("time", "object", "cell", "size"), *self.between(first, stop)]
            path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows), "utf-8")
        return path


@pytest.fixture(scope="session")
def log(tmp_path_factory):
    return MadeUpLog(tmp_path_factory.mktemp("logs"))


@pytest.fixture(scope="session")
def network():
    """Settings for the log's four cells, with fewer slots than the caches could use."""
    joint = {"pools": 2, "contents": 12, "rrh_budget": 90, "bbu_budget": 70, "periods": 8}
    return {
        "JointStorage-v0": joint,
        "ContentPlacement-v0": joint,
        "StorageAllocation-v0": joint,
        "CooperativeCaching-v0": {"contents": 10, "edge_slots": 2, "cloud_slots": 3, "periods": 8},
        "NDNFog-v0": {"contents": 10, "faps": 2, "pool_slots": 4, "fap_slots": 2, "periods": 8},
    }

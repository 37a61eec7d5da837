"""The policies that see the future. `oracle` steers with `tuned`'s starting parameters."""

from edgecache.baselines.caches.oracle import oracles
from edgecache.baselines.ndn.bound import refined, relaxed
from edgecache.baselines.ndn.tuned import SEARCH

ORACLES = oracles({name: start for name, (start, _) in SEARCH.items()}, relaxed, refined)

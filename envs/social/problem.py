"""The static problem of Eq. 20: which users to seed so that a content spreads in time.

A placement is {"seeds": [users]}, or [n] booleans.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy.sparse.csgraph import connected_components
from scipy.special import betaincinv

from edgecache.envs.base import members
from edgecache.envs.signatures import Placement
from edgecache.envs.social import sampling
from edgecache.envs.social.chain import MAX_EXACT_USERS, Chain, Partial, state_of
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import check_limit
from edgecache.inputs.settings import Checked
from edgecache.inputs.storage import check_format

INSTANCE_FORMAT = 1
MAX_USERS = 1000
RUNS = 2000
"""Simulated diffusions behind each figure above `MAX_EXACT_USERS`."""
_ROUNDING = 1e-12  # in a completion chance


@dataclass(frozen=True)
class Diffusion:
    """What to expect from one seed set."""

    ran_bandwidth: float
    """Eq. 17, with the seeding."""
    fronthaul_bandwidth: float
    """Eq. 18, with the seeding."""
    delay: float
    """Until the last user holds the content; infinite if one never does."""
    completion: float
    """Eq. 19: the chance that all hold it by the deadline."""
    delivery_ratio: float
    """The share of users who hold it by the deadline."""


@dataclass(frozen=True, eq=False)
class SocialProblem:
    """One content and n users. Up to `MAX_EXACT_USERS` its figures are exact, then simulated."""

    system: ClassVar[str] = "social"
    access_rates: np.ndarray
    """[n] lambda_iR."""
    contact_rates: np.ndarray
    """[n, n] lambda_ij."""
    size: float
    """D."""
    ran_cost: float
    """u_r."""
    d2d_cost: float
    """u_D2D."""
    deadline: float
    """T_th."""
    min_completion: float
    """p_th."""
    fronthaul_cost: float = 1.0
    """u_f."""
    runs: int = field(default=RUNS, kw_only=True)
    exact_users: int = field(default=MAX_EXACT_USERS, kw_only=True)
    """With more users than this, `cost` and `violations` simulate."""

    @property
    def users(self) -> int:
        return len(self.access_rates)

    @property
    def exact(self) -> bool:
        return self.users <= self.exact_users

    # Every seed set at once, by state. Above the limit these raise an InputError.

    @cached_property
    def chain(self) -> Chain:
        return Chain(self.access_rates, self.contact_rates)

    @cached_property
    def costs(self) -> np.ndarray:
        """[2^n] the expected RAN bandwidth, seeding included."""
        chain = self.chain
        per_time = self.d2d_cost * chain.leaving
        per_time += (self.ran_cost - self.d2d_cost) * chain.over_lacking(self.access_rates)
        spreading = chain.accumulated(per_time[:, None])[:, 0]
        return self.size * (self.ran_cost * chain.holders.astype(float) + spreading)

    @cached_property
    def completions(self) -> np.ndarray:
        """[2^n] the chance that all users hold the content by the deadline."""
        return self.completions_within(math.inf).values

    def completions_within(self, time_limit_s: float) -> Partial:
        done = self.chain.holders == self.users
        found = self.chain.after(self.deadline, done, time_limit_s=time_limit_s)
        # Only seeding everyone is certain, however near to 1 another chance comes.
        np.minimum(found.values, np.nextafter(1, 0), out=found.values)
        found.values[-1] = 1.0
        return found

    def meets_deadline(self, completion: np.ndarray) -> np.ndarray:
        return completion >= self.min_completion - _ROUNDING * (self.min_completion < 1)

    # One seed set.

    def cost(self, placement: Placement) -> float:
        """The expected RAN bandwidth, seeding included."""
        seeds = self.seeds(placement)
        if self.exact:
            return float(self.costs[state_of(seeds)])
        costs, _ = self.estimates(seeds)
        return float(costs[0])

    def violations(self, placement: Placement) -> list[str]:
        seeds = self.seeds(placement)
        chance = self.completions[state_of(seeds)] if self.exact else self.estimates(seeds)[1][0]
        if self.meets_deadline(chance):
            return []
        shown = "" if self.exact else " that simulation shows with 99% confidence"
        return [
            f"the completion chance{shown}, {chance:.6g}, is below min_completion, "
            f"{self.min_completion:g}"
        ]

    def is_feasible(self, placement: Placement) -> bool:
        return not self.violations(placement)

    def analyse(self, placement: Placement, uncovered: np.ndarray | None = None) -> Diffusion:
        """The chain's exact figures.

        Args:
            placement: the seeds.
            uncovered: [n] each user's chance, by Eq. 12, of an RRH without a copy; 1 by default.
        """
        seeds = self.seeds(placement)
        chain = self.chain
        uncovered = self._uncovered(uncovered)
        state = state_of(seeds)
        fetching = chain.over_lacking(self.access_rates * uncovered)
        per_time = np.stack([fetching, np.ones(chain.states)], axis=1)
        fetched, delay = chain.accumulated(per_time)[state]
        holders = chain.after(self.deadline, chain.holders).values[state]
        from_core = float(uncovered @ seeds + fetched)
        return Diffusion(
            ran_bandwidth=float(self.costs[state]),
            fronthaul_bandwidth=self.size * self.fronthaul_cost * from_core,
            delay=float(delay) if self.reached(seeds).all() else math.inf,
            completion=float(self.completions[state]),
            delivery_ratio=float(holders) / self.users,
        )

    def simulate(
        self, placement: Placement, uncovered: np.ndarray | None = None, seed: int = 0
    ) -> dict[str, np.ndarray]:
        """The fields of `Diffusion` as they came out in each of `runs` simulated diffusions."""
        samples = self._sample(self.seeds(placement), (), self._uncovered(uncovered), seed)
        return {name: values[:, 0] for name, values in samples.items()}

    def estimates(
        self, seeds: np.ndarray, further: ArrayLike = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """The simulated cost and a 99% lower limit on the completion chance (Clopper-Pearson).

        Each is [len(further) + 1]: for `seeds`, then with each of `further` seeded in turn too.
        """
        samples = self._sample(seeds, further, np.ones(self.users), 0)
        done = samples["completion"].sum(axis=0)
        lower = betaincinv(np.maximum(done, 1), self.runs - done + 1, 0.01) * (done > 0)
        everyone = seeds.sum() + np.arange(len(done)) == self.users
        return samples["ran_bandwidth"].mean(axis=0), np.where(everyone, 1.0, lower)

    def reached(self, seeds: np.ndarray) -> np.ndarray:
        """[n] the users who get the content sooner or later."""
        return np.isin(self.groups, self.groups[seeds | (self.access_rates > 0)])

    @cached_property
    def groups(self) -> np.ndarray:
        """[n] a number for each set of users who are linked by contacts."""
        return connected_components(self.contact_rates > 0, directed=False)[1]

    def seeds(self, placement: Placement) -> np.ndarray:
        """[n] booleans, from either form of a placement."""
        if isinstance(placement, np.ndarray) and placement.shape == (self.users,):
            return placement.astype(bool, copy=False)
        if not isinstance(placement, Mapping) or "seeds" not in placement:
            raise InputError(
                "a placement is a dict with the list 'seeds', "
                f"or a boolean array of shape {(self.users,)}"
            )
        return members(placement, "seeds", self.users, "users")

    def report(self, placement: Placement) -> dict[str, Any]:
        seeds = self.seeds(placement)
        if self.exact:
            figures = vars(self.analyse(seeds))
        else:
            figures = {name: float(runs.mean()) for name, runs in self.simulate(seeds).items()}
        return {
            "placement": {"seeds": np.flatnonzero(seeds).tolist()},
            **{name: value if math.isfinite(value) else None for name, value in figures.items()},
            "method": "exact" if self.exact else f"simulated, {self.runs} runs",
        }

    def to_dict(self) -> dict[str, Any]:
        names = [name for name in _Instance.model_fields if name != "format"]
        values = {name: np.asarray(getattr(self, name)).tolist() for name in names}
        return {"system": self.system, "format": INSTANCE_FORMAT, **values}

    @classmethod
    def from_dict(cls, instance: Mapping[str, Any]) -> Self:
        check_format({"format": INSTANCE_FORMAT, **instance}, INSTANCE_FORMAT, "the instance")
        if isinstance(rates := instance.get("access_rates"), list):
            check_limit("the number of users in access_rates", len(rates), MAX_USERS)
        values = _Instance.parse(instance, "field").model_dump(exclude={"system", "format"})
        values |= {name: np.array(v) for name, v in values.items() if isinstance(v, list)}
        return cls(**values)

    def _uncovered(self, uncovered: np.ndarray | None) -> np.ndarray:
        chances = np.ones(self.users) if uncovered is None else np.asarray(uncovered, dtype=float)
        if chances.shape != (self.users,) or not ((chances >= 0) & (chances <= 1 + 1e-9)).all():
            raise InputError(f"uncovered must hold {self.users} probabilities from 0 to 1")
        return chances

    def _sample(
        self, seeds: np.ndarray, further: ArrayLike, uncovered: np.ndarray, seed: int
    ) -> dict[str, np.ndarray]:
        further = np.asarray(further, dtype=np.int64)
        rates = (self.access_rates, self.contact_rates)
        runs = sampling.sample_runs(
            *rates, uncovered, self.deadline, np.flatnonzero(seeds), further, self.runs, seed
        )
        over_ran = seeds.sum() + np.arange(len(further) + 1) + runs[..., sampling.FETCHED]
        seeding = uncovered @ seeds + np.cumsum(np.append(0, uncovered[further]))
        fronthaul = seeding + runs[..., sampling.FRONTHAUL]
        by_d2d = runs[..., sampling.PASSED]
        return {
            "ran_bandwidth": self.size * (self.ran_cost * over_ran + self.d2d_cost * by_d2d),
            "fronthaul_bandwidth": self.size * self.fronthaul_cost * fronthaul,
            "delay": runs[..., sampling.DELAY],
            "completion": 1.0 * (runs[..., sampling.IN_TIME] == self.users),
            "delivery_ratio": runs[..., sampling.IN_TIME] / self.users,
        }


_Amount = Annotated[float, Field(ge=0, le=1e15)]


class _Instance(Checked):
    system: Literal["social"] = "social"
    format: int = INSTANCE_FORMAT
    access_rates: list[_Amount] = Field(min_length=1)
    contact_rates: list[list[_Amount]]
    size: _Amount
    ran_cost: _Amount
    d2d_cost: _Amount
    deadline: _Amount
    min_completion: float = Field(ge=0, le=1)
    fronthaul_cost: _Amount = 1.0

    @model_validator(mode="after")
    def _is_a_contact_matrix(self) -> Self:
        users = len(self.access_rates)
        named: list[tuple[str, list]] = [("contact_rates", self.contact_rates)]
        named += [(f"contact_rates[{i}]", row) for i, row in enumerate(self.contact_rates)]
        for name, values in named:
            if len(values) != users:
                raise ValueError(
                    f"{name} has {len(values)} entries, not {users}: one per user in access_rates"
                )
        rates = np.array(self.contact_rates)
        for i, j in np.argwhere(~np.isclose(rates, rates.T, rtol=1e-9, atol=0))[:1]:
            raise ValueError(
                f"contact_rates is not symmetric: contact_rates[{i}][{j}] = {rates[i, j]:.10g}, "
                f"but contact_rates[{j}][{i}] = {rates[j, i]:.10g}"
            )
        for i in np.flatnonzero(rates.diagonal())[:1]:
            raise ValueError(f"contact_rates[{i}][{i}] must be 0: users do not meet themselves")
        return self

"""Interests, contacts and whereabouts: drawn, or with contacts replayed from a file."""

from typing import TYPE_CHECKING

import numpy as np

from edgecache.envs.demand import DemandSettings, dynamics
from edgecache.envs.social.episode import Content, Meetings, Rates, SocialEpisode
from edgecache.envs.social.settings import SocialSettings
from edgecache.inputs.datasets import DATASETS
from edgecache.inputs.datasets.places import locate
from edgecache.inputs.limits import check_limit
from edgecache.inputs.sources import stamp

if TYPE_CHECKING:
    from edgecache.envs.social.recording import Recording

MAX_ENTRIES = 25_000_000
"""Contacts in an episode; the same for contents x users x (users, or stages x RRHs)."""
_USERS = 14
_CONTENTS = 10
_REPLAYED_CONTENTS = 4
_OBSERVED_BEFORE_WHOLE = 8  # deadlines, after which the estimates have forgotten 90% of their start
_BURST = 3  # a pair's further real contacts within a deadline hardly speed a content up
_PRIOR = 5.0  # events that the long-run rates count for
_MEMORY = 0.75  # the share of a count that is kept from one content to the next


class SocialDemand:
    """A source of episodes. A user's rates are long-run ones, which are known, times a drift."""

    def __init__(self, settings: SocialSettings) -> None:
        self.settings = settings
        self.cells = settings.rrhs
        self.fingerprint = ""
        self.users = settings.users or _USERS
        self.contents = settings.contents or _CONTENTS
        self.recording: Recording | None = None
        self._observed = 1  # deadlines before the first content, from which its estimates come
        if settings.replayed:
            self._open_recording()
        check_limit(
            "contents x users x (users, or stages x rrhs)",
            self.contents * self.users * max(self.users, settings.stages * settings.rrhs),
            MAX_ENTRIES,
            "lower contents or users",
        )

    def _open_recording(self) -> None:
        from edgecache.envs.social.recording import load_recording  # polars is slow to import

        settings = self.settings
        shared = settings.model_copy(update={"split": "train", "whole": False})
        path = settings.contacts or locate(DATASETS[settings.dataset])
        self.recording = recording = load_recording(shared, _USERS, stamp(path))
        self.users = recording.users
        self.fingerprint = recording.fingerprint
        start_s, end_s = recording.parts[settings.split]
        fitting = int((end_s - start_s) / recording.deadline_s)
        # By default an episode takes half of its part at most, so that seeds differ.
        default = min(_REPLAYED_CONTENTS, fitting // 2) or 1
        self.contents = min(settings.contents or default, fitting)
        if settings.whole:
            self.contents = fitting
            self._observed = min(_OBSERVED_BEFORE_WHOLE, int(start_s / recording.deadline_s))
        self._contact_rates = recording.rates(start_s, settings.deadline)

    def independent_episodes(self, seeds: list[int]) -> float:
        if self.recording is None:
            return len(set(seeds))
        length_s = self.contents * self.recording.deadline_s
        gaps = np.diff(np.sort([self.start_s(seed) for seed in seeds]))
        return 1 + float(np.minimum(gaps, length_s).sum()) / length_s

    def describe(self) -> list[str]:
        if self.recording is None:
            return []
        played = "One run replays all" if self.settings.whole else "Episodes replay"
        return [
            *self.settings.dataset_notes(),
            *self.recording.notes,
            f"{played} {self.contents} deadlines of the {self.settings.split} part, with "
            "contact rates estimated from before it. Requests and whereabouts are drawn at random.",
        ]

    def start_s(self, seed: int) -> float:
        """Where episode `seed` begins on the file's clock, with its silences cut."""
        assert self.recording is not None
        start_s, end_s = self.recording.parts[self.settings.split]
        if self.settings.whole:
            return start_s
        room_s = end_s - start_s - self.contents * self.recording.deadline_s
        return start_s + room_s * np.random.default_rng([seed, 6]).random()

    def episode(self, seed: int) -> SocialEpisode:
        """The arrays here begin with contents before the first, which are only observed."""
        if self.settings.whole:
            seed = 0  # Requests are drawn, and a whole run is the same for every seed.
        settings = self.settings
        people, drift, asking, moving, meeting = (
            np.random.default_rng([seed, stream]) for stream in range(5)
        )
        usual_access = 1 / people.uniform(*settings.access_interval, self.users)
        whereabouts = people.dirichlet(np.ones(settings.rrhs), self.users)
        access = usual_access * self._drift(drift, settings.interest_drift)
        first_request, requests = _draw_requests(asking, access, settings.deadline)
        draws = moving.random((len(access), settings.stages, self.users, 1))
        cells = (draws > whereabouts.cumsum(axis=1)[:, :-1]).sum(axis=3)

        if self.recording is None:
            intervals = people.uniform(*settings.contact_interval, (self.users, self.users))
            usual_contact = np.triu(1 / intervals, 1)
            usual_contact += usual_contact.T
            sociability = self._drift(drift, settings.contact_drift)
            contact = usual_contact * (sociability[:, :, None] * sociability[:, None])
            meetings = _draw_meetings(meeting, contact, settings.deadline)
        else:
            usual_contact = self._contact_rates
            meetings = self._replay(self.recording, seed)
        met = np.array([part.counts(self.users) for part in meetings])
        if self.recording is not None:
            contact = np.minimum(met, _BURST) / settings.deadline

        estimates = self._estimates(Rates(usual_access, usual_contact), requests, met)
        contents = [
            Content(
                meetings=meetings[row],
                first_request=first_request[row],
                cells=cells[row],
                estimated=estimates[row - 1],
                true=Rates(access[row], contact[row]),
            )
            for row in range(self._observed, len(access))
        ]
        return SocialEpisode(contents, whereabouts)

    def _estimates(self, usual: Rates, requests: np.ndarray, met: np.ndarray) -> list[Rates]:
        """After each row but the last, from `requests` [rows, n] and contacts [rows, n, n]."""
        deadline = self.settings.deadline
        interest = self._recent(requests, usual.access * deadline)
        usual_partners = -np.expm1(-usual.contact * deadline).sum(axis=1)
        activity = self._recent((met > 0).sum(axis=2), usual_partners)
        # Both users of a pair show a change in the whole group, which must count only once.
        activity /= np.sqrt(activity.mean(axis=1, keepdims=True))
        return [
            Rates(usual.access * factors, usual.contact * np.outer(active, active))
            for factors, active in zip(interest[:-1], activity[:-1], strict=True)
        ]

    def _drift(self, rng: np.random.Generator, spread: float) -> np.ndarray:
        """[rows, n] factors with mean 1: popularity's drift, at a content an hour."""
        spread *= self.settings.dynamics
        half_life = self.settings.drift_contents
        periods = self._observed + self.contents - 1
        process = DemandSettings.parse(
            {"drift": spread, "period": 3600, "periods": periods, "drift_hours": half_life}
        )
        return dynamics.drift(rng, process, self.users) / np.exp(spread**2 / 2)

    def _recent(self, seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """[rows, n] the Gamma-Poisson estimate of each user's factor, from each row and earlier."""
        factors = np.ones(seen.shape)
        surplus = 0.0
        exposure = 0.0
        for row in range(len(seen) if self.settings.dynamics else 0):
            surplus = _MEMORY * surplus + seen[row] - expected
            exposure = _MEMORY * exposure + expected
            factors[row] += surplus / (exposure + _PRIOR)
        return factors

    def _replay(self, recording: "Recording", seed: int) -> list[Meetings]:
        length_s = recording.deadline_s
        releases_s = self.start_s(seed) + length_s * np.arange(-self._observed, self.contents)
        unit_s = length_s / self.settings.deadline
        return [recording.meetings.between(s, s + length_s).rescaled(s, unit_s) for s in releases_s]


def _draw_requests(
    rng: np.random.Generator, rates: np.ndarray, deadline: float
) -> tuple[np.ndarray, np.ndarray]:
    """[rows, n] when each user first asks, infinite if not by the deadline, and how often."""
    first = rng.standard_exponential(rates.shape) / rates
    expected_later = np.minimum(rates * np.maximum(deadline - first, 0), 1e15)
    requests = (first < deadline) + rng.poisson(expected_later)
    first[first >= deadline] = np.inf
    return first, requests


def _draw_meetings(rng: np.random.Generator, rates: np.ndarray, deadline: float) -> list[Meetings]:
    """Poisson contacts for each of `rates` [rows, n, n]."""
    pairs = np.transpose(np.triu_indices(rates.shape[1], 1)).astype(np.int64)
    expected = rates[:, pairs[:, 0], pairs[:, 1]] * deadline
    advice = "lower users, contents or deadline, or raise contact_interval"
    check_limit("contacts in an episode", round(expected.sum()), MAX_ENTRIES, advice)
    meetings = []
    for counts in rng.poisson(expected):
        met = rng.permutation(np.repeat(np.arange(len(pairs)), counts))
        times = np.sort(rng.uniform(0, deadline, len(met)))
        meetings.append(Meetings(times, times, pairs[met]))
    return meetings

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
_USERS, _CONTENTS, _REPLAYED_CONTENTS = 14, 10, 4
_OBSERVED_BEFORE_WHOLE = 8  # deadlines, after which the estimates have forgotten 90% of their start
_BURST = 3  # a pair's further real contacts within a deadline hardly speed a content up
_PRIOR, _MEMORY = 5.0, 0.75  # events that long-run rates count for; what a count keeps per content


class SocialDemand:
    """A source of episodes. A user's rates are long-run ones, which are known, times a drift."""

    def __init__(self, settings: SocialSettings) -> None:
        self.settings, self.cells, self.fingerprint = settings, settings.rrhs, ""
        self.users, self.contents = settings.users or _USERS, settings.contents or _CONTENTS
        self.recording: Recording | None = None
        self._observed = 1  # deadlines before the first content, from which its estimates come
        if settings.replayed:
            from edgecache.envs.social.recording import load_recording  # polars is slow to import

            shared = settings.model_copy(update={"split": "train", "whole": False})
            path = settings.contacts or locate(DATASETS[settings.dataset])
            self.recording = recording = load_recording(shared, _USERS, stamp(path))
            self.users, self.fingerprint = recording.users, recording.fingerprint
            start_s, end_s = recording.parts[settings.split]
            fitting = int((end_s - start_s) / recording.deadline_s)
            # By default an episode takes half of its part at most, so that seeds differ.
            default = min(_REPLAYED_CONTENTS, fitting // 2) or 1
            self.contents = min(settings.contents or default, fitting)
            if settings.whole:
                self.contents = fitting
                self._observed = min(_OBSERVED_BEFORE_WHOLE, int(start_s / recording.deadline_s))
            self._contact_rates = recording.rates(start_s, settings.deadline)
        check_limit(
            "contents x users x (users, or stages x rrhs)",
            self.contents * self.users * max(self.users, settings.stages * settings.rrhs),
            MAX_ENTRIES,
            "lower contents or users",
        )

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
        settings, users, deadline = self.settings, self.users, self.settings.deadline
        people, drift, asking, moving, meeting = (
            np.random.default_rng([seed, stream]) for stream in range(5)
        )
        usual_access = 1 / people.uniform(*settings.access_interval, users)
        whereabouts = people.dirichlet(np.ones(settings.rrhs), users)
        access = usual_access * self._drift(drift, settings.interest_drift)
        first = asking.standard_exponential(access.shape) / access
        requests = (first < deadline) + asking.poisson(
            np.minimum(access * np.maximum(deadline - first, 0), 1e15)
        )
        first[first >= deadline] = np.inf
        draws = moving.random((len(access), settings.stages, users, 1))
        cells = (draws > whereabouts.cumsum(axis=1)[:, :-1]).sum(axis=3)

        if self.recording is None:
            usual_contact = np.triu(
                1 / people.uniform(*settings.contact_interval, (users, users)), 1
            )
            usual_contact += usual_contact.T
            sociability = self._drift(drift, settings.contact_drift)
            contact = usual_contact * (sociability[:, :, None] * sociability[:, None])
            meetings = _draw_meetings(meeting, contact, deadline)
        else:
            usual_contact, meetings = self._contact_rates, self._replay(self.recording, seed)
        counts = np.array([part.counts(users) for part in meetings])
        if self.recording is not None:
            contact = np.minimum(counts, _BURST) / deadline

        interest = self._recent(requests, usual_access * deadline)
        partners, usual_partners = (
            (counts > 0).sum(axis=2),
            -np.expm1(-usual_contact * deadline).sum(1),
        )
        # Both users of a pair show a change in the whole group, which must count only once.
        active = self._recent(partners, usual_partners)
        active /= np.sqrt(active.mean(axis=1, keepdims=True))
        contents = [
            Content(
                meetings=meetings[row],
                first_request=first[row],
                cells=cells[row],
                estimated=Rates(
                    usual_access * interest[row - 1],
                    usual_contact * np.outer(active[row - 1], active[row - 1]),
                ),
                true=Rates(access[row], contact[row]),
            )
            for row in range(self._observed, len(access))
        ]
        return SocialEpisode(contents, whereabouts)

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
        factors, surplus, exposure = np.ones(seen.shape), 0.0, 0.0
        for row in range(len(seen) if self.settings.dynamics else 0):
            surplus, exposure = (
                _MEMORY * surplus + seen[row] - expected,
                _MEMORY * exposure + expected,
            )
            factors[row] += surplus / (exposure + _PRIOR)
        return factors

    def _replay(self, recording: "Recording", seed: int) -> list[Meetings]:
        length_s = recording.deadline_s
        releases_s = self.start_s(seed) + length_s * np.arange(-self._observed, self.contents)
        unit_s = length_s / self.settings.deadline
        return [recording.meetings.between(s, s + length_s).rescaled(s, unit_s) for s in releases_s]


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

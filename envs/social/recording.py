"""A contact file, made fit for the model: a group of people, a clock, and rates from the past."""

import hashlib
import math
from functools import lru_cache

import numpy as np
from scipy import sparse

from edgecache.envs.social.episode import Meetings
from edgecache.envs.social.settings import SocialSettings
from edgecache.inputs.contacts import Contacts, read_contacts
from edgecache.inputs.datasets import read_contact_dataset
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import MAX_PERIODS, check_limit
from edgecache.inputs.trace_options import TraceOptions

_FEWEST_WINDOWS = 12  # deadlines in the history, if the scale is picked
_MOST_WINDOWS = 10_000
_NAMES_SHOWN = 20


class Recording:
    """The group and the time scale come from the first part of the file, the history, alone."""

    def __init__(self, contacts: Contacts, settings: SocialSettings, default_users: int) -> None:
        digest = hashlib.sha256()
        for array in (contacts.starts, contacts.ends, contacts.pairs):
            digest.update(np.ascontiguousarray(array, dtype="<f8").data)
        self.fingerprint = digest.hexdigest()

        everyone = _without_silences(contacts, settings.idle_s)
        self.span_s = float(everyone.ends.max())
        if self.span_s <= 0:
            raise InputError(
                f"{settings.contacts or settings.dataset}: all of its contacts happen at one moment"
            )
        history_s = settings.history_share * self.span_s
        test_s = (1 - settings.test_share) * self.span_s
        validation_s = test_s - settings.validation_share * self.span_s
        self.parts = {
            "train": (history_s, validation_s),
            "validation": (validation_s, test_s),
            "test": (test_s, self.span_s),
        }

        group = _closest_group(everyone.between(0, history_s), settings, default_users)
        self.users = len(group)
        number = np.full(contacts.person_count, -1)
        number[group] = np.arange(self.users)
        pairs = number[everyone.pairs]
        inside = (pairs >= 0).all(axis=1)
        self.meetings = Meetings(everyone.starts[inside], everyone.ends[inside], pairs[inside])

        given_s = settings.deadline * (settings.time_unit_s or 0)
        self.deadline_s = given_s or self._suitable_deadline_s(history_s, settings)
        self._check_deadline(history_s, settings)
        self.notes = self._notes(contacts, group, history_s, settings)

    def _check_deadline(self, history_s: float, settings: SocialSettings) -> None:
        deadlines = self.span_s / self.deadline_s
        check_limit("deadlines in the contact file", deadlines, MAX_PERIODS, "raise time_unit_s")
        if self.deadline_s > min(history_s, *(end - start for start, end in self.parts.values())):
            raise InputError(
                f"a deadline lasts {self.deadline_s:g} s, longer than one of the parts into which "
                f"the {self.span_s:g} s of {settings.contacts or settings.dataset} are split; "
                "lower time_unit_s"
            )

    def _notes(
        self, contacts: Contacts, group: np.ndarray, history_s: float, settings: SocialSettings
    ) -> list[str]:
        names = [contacts.person_names[int(person)] for person in group[:_NAMES_SHOWN]]
        names += ["..."] * (self.users > _NAMES_SHOWN)
        return [
            *contacts.warnings(),
            f"The contact file has {len(contacts):,} contacts between {contacts.person_count:,} "
            f"people, over {self.span_s / 3600:.4g} h with silences cut to {settings.idle_s:g} s.",
            f"Group, picked from its first {settings.history_share:.0%}: {self.users} users "
            f"who often meet each other ({', '.join(names)}).",
            f"Time scale, {'as set' if settings.time_unit_s else 'picked likewise'}: one unit is "
            f"{self.deadline_s / settings.deadline:.4g} s, so the deadline is "
            f"{self.deadline_s / 60:.4g} min, in which a pair of the group meets with chance "
            f"{self._mean_chance(history_s, self.deadline_s):.0%}.",
        ]

    def rates(self, before_s: float, deadline: float) -> np.ndarray:
        """[n, n] Poisson rates at which pairs meet within a deadline as often as they have so far.

        Real contacts come in bursts, and only the first of a burst passes a content on. Counting
        every one would promise a far faster diffusion than takes place.
        """
        met, windows = self._windows_met(before_s, self.deadline_s)
        # One more window, of an average pair, keeps every rate finite.
        usual = min(met.sum() / max(1, windows * self.users * (self.users - 1)), 0.5)
        return -np.log1p(-(met + usual) / (windows + 1)) / deadline * (1 - np.eye(self.users))

    def _windows_met(self, before_s: float, window_s: float) -> tuple[np.ndarray, int]:
        """[n, n] in how many whole windows before `before_s` each pair met, and their number."""
        windows = int(before_s / window_s * (1 + 1e-12))
        origin_s = before_s - windows * window_s
        past = self.meetings.between(origin_s, before_s).rescaled(origin_s, window_s)
        pair = past.pairs @ [self.users, 1]
        order = np.argsort(pair, kind="stable")
        # Numbering windows apart for each pair lets one running maximum skip those already counted.
        first, last = (
            np.minimum(times[order].astype(np.int64), windows - 1) + pair[order] * windows
            for times in (past.starts, past.ends)
        )
        counted = np.append(-1, np.maximum.accumulate(last))[:-1]
        new = np.maximum(last - np.maximum(first - 1, counted), 0)
        met = np.bincount(pair[order], new, self.users**2).reshape(self.users, self.users)
        return met + met.T, windows

    def _mean_chance(self, before_s: float, window_s: float) -> float:
        met, windows = self._windows_met(before_s, window_s)
        return float(met.sum() / max(1, windows * self.users * (self.users - 1)))

    def _suitable_deadline_s(self, history_s: float, settings: SocialSettings) -> float:
        """The time in which a pair is as likely to meet as it is within a synthetic deadline."""
        intervals = np.linspace(*settings.contact_interval, 101)
        wanted = -np.expm1(-settings.deadline / intervals).mean()
        shortest_part_s = min(end - start for start, end in self.parts.values())
        fewest = max(_FEWEST_WINDOWS, math.ceil(1.01 * history_s / shortest_part_s))
        lengths = history_s / np.unique(
            np.geomspace(fewest, max(fewest, _MOST_WINDOWS), 60).round()
        )
        return float(min(lengths, key=lambda s: abs(self._mean_chance(history_s, s) - wanted)))


@lru_cache(maxsize=2)
def load_recording(settings: SocialSettings, default_users: int, stamp: object) -> Recording:
    """Many environments share one reading of a file, until its `stamp` shows that it changed."""
    options = TraceOptions(**{name: getattr(settings, name) for name in TraceOptions.model_fields})
    if settings.dataset:
        return Recording(read_contact_dataset(settings.dataset, options), settings, default_users)
    return Recording(read_contacts(settings.contacts or "", options), settings, default_users)


def _without_silences(contacts: Contacts, idle_s: float) -> Meetings:
    """The contacts on a clock that starts at 0 and skips nights and weekends."""
    silences = contacts.starts[1:] - np.maximum.accumulate(contacts.ends)[:-1]
    skipped = np.cumsum(np.append(contacts.starts[0], np.maximum(silences - idle_s, 0)))
    starts = np.maximum.accumulate(contacts.starts - skipped)  # rounding must not undo the order
    return Meetings(
        starts, starts + (contacts.ends - contacts.starts), contacts.pairs.astype(np.int64)
    )


def _closest_group(history: Meetings, settings: SocialSettings, default_users: int) -> np.ndarray:
    """[n] ascending: the best-connected person, then each time whoever is closest to the group."""
    people, pairs = np.unique(history.pairs.ravel(), return_inverse=True)
    users = settings.users or min(default_users, len(people))
    if users > len(people):
        raise InputError(
            f"setting users = {users}: only {len(people)} people appear in the first "
            f"{settings.history_share:.0%} of {settings.contacts or settings.dataset}"
        )
    counts = sparse.csr_array(
        (np.ones(len(history.pairs)), pairs.reshape(-1, 2).T), (len(people),) * 2
    )
    # Many acquaintances count for more than one constant companion.
    ties = (counts + counts.T).sqrt()
    strength = ties.sum(axis=1)
    closeness = 1e-6 * strength / strength.max()
    group = []
    for _ in range(users):
        group.append(int(closeness.argmax()))
        closeness += ties[[group[-1]]].toarray()[0]
        closeness[group[-1]] = -np.inf
    return np.sort(people[group])

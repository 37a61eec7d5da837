from collections import Counter

import numpy as np
import pytest

from edgecache import InputError
from edgecache.envs.demand import DemandSettings, open_demand
from edgecache.envs.demand.episode import HALF_LIVES, usual_load
from edgecache.envs.demand.window import Window
from edgecache.envs.registry import make_env
from edgecache.envs.seeds import evaluation_seeds, training_seed, tuning_seeds, validation_seeds

OFF = dict.fromkeys(
    ["drift", "life_cycles", "local_taste", "daily_cycle", "commuting", "flash_crowds"], 0
)


def demand(cells=None, **settings):
    return open_demand(DemandSettings.parse(settings), cells, 30)


def test_without_dynamics_demand_is_the_papers():
    source = demand(dynamics=False)
    static, episode = source.static(1), source.episode(1)
    zipf = np.arange(1, 101) ** -0.9
    assert np.sort(static.popularity.sum(axis=0))[::-1] == pytest.approx(zipf / zipf.sum())
    assert static.users.sum() == 1000 and 8 <= static.sizes_mb.min() < static.sizes_mb.max() <= 12
    assert np.allclose(episode.rates, 30 * static.popularity * static.users[:, None])
    assert (episode.requests == demand(**OFF).episode(1).requests).all()


@pytest.mark.parametrize("effect", OFF)
def test_each_effect_changes_demand_by_itself(effect):
    on = {name: 0 for name in OFF if name != effect}
    plain, changed = (demand(**s, periods=47).episode(0).rates for s in (OFF, on))
    assert plain.shape != changed.shape or not np.allclose(plain, changed)
    assert changed.sum() == pytest.approx(plain.sum(), rel=0.06)  # it moves demand, and adds little


def test_daily_cycle_peaks_in_the_evening_and_vanishes_over_whole_days():
    episode = demand(**OFF | {"daily_cycle": 0.6}, periods=23).episode(3)
    load = episode.rates.sum(axis=(1, 2))
    assert (episode.start_s / 3600 + load.argmax()) % 24 in (17, 18)
    assert load.max() / load.mean() == pytest.approx(1.6, abs=0.02)
    daily = demand(**OFF | {"daily_cycle": 0.6}, period=86400).episode(3).rates
    assert np.allclose(daily, daily[0])


def test_every_synthetic_request_is_for_a_content_with_a_slot_before_and_after():
    episode = demand(lifetime_hours=5, flash_crowds=50).episode(0)
    assert len(episode.ids) > 200
    for row in range(1, 25):
        requested = set(np.flatnonzero(episode.rates[row].sum(axis=0)))
        assert requested <= set(episode.offered[row - 1]) & set(episode.offered[row])


def test_usual_load_looks_at_the_same_hour_of_earlier_days():
    load = (np.arange(60) % 24 + 100.0 * (np.arange(60) // 24))[:, None]
    usual = usual_load(load, np.array([3, 30, 50]), 3600)[:, 0]
    assert usual.tolist() == [[1.5, 1.5], [7, 9.5], [53, 55.5]]


def test_a_traces_observations_equal_a_plain_count(write_trace):
    path = write_trace()
    rows = [line.split(",") for line in path.read_text().splitlines()[1:]]
    names = list(dict.fromkeys(row[1] for row in rows))
    counts = Counter(((int(t) - 1_700_006_400) // 3600, int(s[1]), o) for t, o, s, _ in rows)
    source = demand(trace=path, contents=8, periods=5, split="test")
    window, first = Window(source.episode(1), 3600), source.first_period(1)
    for hour in range(first - 1, first + 4):
        seen = window.observe()
        past = np.array(
            [
                [[counts[h, r, names[i]] for i in window.ids] for r in range(4)]
                for h in range(hour + 1)
            ]
        )
        assert (seen["requests"] == past[-1]).all()
        assert seen["load"][:, 0].sum() == sum(n for key, n in counts.items() if key[0] == hour)
        assert seen["sizes"] == pytest.approx([8 + 0.04 * int(names[i][1:]) for i in window.ids])
        for half_life in HALF_LIVES:
            weights = 0.5 ** (np.arange(hour, -1, -1) / half_life)
            expected = np.average(past, axis=0, weights=weights)
            assert np.allclose(seen[f"average_{half_life}"], expected, rtol=1e-4)
        window.advance(np.zeros(8, dtype=bool))


def test_cached_contents_keep_their_slots_but_cannot_shut_out_the_best(write_trace):
    episode = demand(trace=write_trace(), contents=8, periods=20).episode(0)
    lean, hoarding = Window(episode, 3600), Window(episode, 3600)
    pinned, outstayed = lean.ids[7], False
    for row in range(1, 21):
        lean.advance(np.arange(8) == 7)
        hoarding.advance(np.ones(8, dtype=bool))
        assert lean.ids[7] == pinned and len(set(lean.ids)) == len(set(hoarding.ids)) == 8
        assert set(episode.offered[row, :4]) <= set(hoarding.slots)
        assert row == 20 or episode.available()[row, hoarding.slots].all()
        outstayed |= lean.slots[7] not in episode.offered[row]
    assert outstayed


def test_parts_of_a_trace_follow_each_other_in_time(write_trace):
    paid = {}
    for split in ("train", "validation", "test"):
        source = demand(trace=write_trace(), periods=3, split=split)
        paid[split] = {source.first_period(seed) + k for seed in range(99) for k in range(3)}
    assert list(map(sorted, paid.values())) == [[*range(1, 24)], [*range(24, 28)], [*range(28, 40)]]
    assert source.independent_episodes(list(range(99))) == 4


def test_seed_ranges_are_disjoint():
    seeds = [*evaluation_seeds(2**32 - 9, 9), *validation_seeds(99), *tuning_seeds(99)]
    seeds += [training_seed(run, episode) for run in (0, 1) for episode in range(99)]
    assert len(set(seeds)) == len(seeds)
    with pytest.raises(InputError, match="evaluation seeds"):
        evaluation_seeds(2**32 - 9, 10)


def test_the_topology_follows_the_traces_cells(write_trace):
    assert make_env("JointStorage-v0", trace=write_trace(sites=7)).network.rrhs == 7
    with pytest.raises(InputError, match="the trace has 2 cells"):
        make_env("JointStorage-v0", trace=write_trace(sites=2), rrhs=3)
    assert make_env("JointStorage-v0", trace=write_trace(sites=2)).network.pools == 2


def test_one_file_per_cell(tmp_path):
    for cell in (1, 2):
        rows = [f"{1_700_006_400 + 3600 * h + k},x" for h in range(9) for k in range(cell)]
        (tmp_path / f"{cell}.csv").write_text("\n".join(["time,object", *rows]))
    assert demand(trace=sorted(tmp_path.iterdir())).episode(0).load[0].tolist() == [1, 2]


def test_unusable_periods_are_explained(write_trace):
    with pytest.raises(InputError, match="set a shorter period"):
        demand(trace=write_trace(), period=86400)
    with pytest.raises(InputError, match="set a longer period"):
        demand(trace=write_trace(), period=0.01)


def test_movietweetings_by_day(shared_file):
    source = demand(trace=shared_file("data/movietweetings/ratings.dat"), period=86400)
    assert source.parts["test"].stop == 186 and source.cells == 30

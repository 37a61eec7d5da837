"""Environments on the user's own network: `pool_of`, `sites` and `topology`."""

import pickle
import shutil
import warnings
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from edgecache.baselines import episode_bound, make_policy, tuning
from edgecache.envs.demand import dynamics
from edgecache.envs.joint_storage.settings import JointStorageSettings
from edgecache.envs.registry import make_env
from edgecache.envs.sites import nearby_pools
from edgecache.eval.compare import compare
from edgecache.inputs.errors import InputError
from edgecache.inputs.settings import read_settings
from edgecache.train.runs.plan import plan_run
from edgecache.train.sweeps.files import mirrored, read_content, write_content
from edgecache.train.sweeps.plan import _job
from edgecache.train.sweeps.ray_workers import _with_copies

JOINT, COOPERATIVE, NDN = "JointStorage-v0", "CooperativeCaching-v0", "NDNFog-v0"
SHORT = {"contents": 12, "periods": 3}
# Two towns, whose rows take turns. The trace's cells are s0 to s3.
SITES = """\
id,name,lat,lon
10,s2,48.10,11.50
11,s0,48.50,11.90
12,s3,48.11,11.51
13,s1,48.51,11.90
14,s9,48.10,11.52
"""


@pytest.fixture
def sites(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text(SITES)
    return path


@pytest.fixture
def topology(tmp_path):
    """A square of the nodes 0 to 3, with 4 hanging from 1."""
    graph = nx.cycle_graph(4)
    graph.add_edge(1, 4)
    nx.set_node_attributes(graph, dict(enumerate(["s3", "s2", "s1", "s0", "Hill"])), "label")
    nx.write_graphml(graph, tmp_path / "net.graphml")
    return tmp_path / "net.graphml"


def cost_of(env, name):
    policy = make_policy(name, env)
    observation, _ = env.reset(seed=0)
    policy.reset()
    cost, done = 0.0, False
    while not done:
        observation, _, done, _, info = env.step(policy(observation))
        cost += info["cost"]
    return cost


def test_pools_in_any_order_cost_what_the_sorted_network_does(write_trace, tmp_path):
    trace = write_trace()
    swapped = tmp_path / "swapped.csv"
    text = trace.read_text().replace(",s1,", ",x,").replace(",s2,", ",s1,")
    swapped.write_text(text.replace(",x,", ",s2,"))
    settings = SHORT | {"rrh_budget": 100, "bbu_budget": 60}
    in_order = make_env("ContentPlacement-v0", trace=trace, pools=2, **settings)
    mixed = make_env("ContentPlacement-v0", trace=swapped, pool_of=[1, 0, 1, 0], **settings)
    others = make_env("ContentPlacement-v0", trace=trace, pool_of=[1, 0, 1, 0], **settings)
    assert cost_of(mixed, "t-l-kp") == pytest.approx(cost_of(in_order, "t-l-kp"))
    assert cost_of(others, "t-l-kp") != pytest.approx(cost_of(in_order, "t-l-kp"))
    assert episode_bound(mixed) == pytest.approx(episode_bound(in_order), rel=1e-3)


def test_sites_are_grouped_by_nearness_unless_the_user_says_how(sites):
    assert make_env(JOINT, sites=sites, pools=2).network.pool_of.tolist() == [0, 1, 0, 1, 0]
    listed = make_env(JOINT, sites=sites, pool_of=np.array([1, 1, 0, 0, 0]))
    assert listed.network.pool_of.tolist() == [1, 1, 0, 0, 0]
    sites.write_text("id,lat,lon,pool\na,1,1,west\nb,1,1.1,east\nc,1,1.2,west\n")
    env = make_env(JOINT, sites=sites)
    assert env.network.pool_of.tolist() == [1, 0, 1]
    assert env.own_network.names == ("a", "b", "c", "east", "west")


@pytest.mark.parametrize("seed", range(5))
def test_every_site_hangs_under_its_nearest_pool(seed):
    km = np.random.default_rng(seed).normal(size=(60, 2))
    pool_of = nearby_pools(km, 5)
    centres = np.array([km[pool_of == pool].mean(axis=0) for pool in range(5)])
    assert (np.linalg.norm(km[:, None] - centres, axis=2).argmin(axis=1) == pool_of).all()


def test_fronthaul_delay_follows_distance(sites):
    sites.write_text("lat,lon\n10,5\n10.1,5\n10.5,5\n")
    km = 111.195 * np.array([0.2, 0.1, 0.3])
    assert make_env(COOPERATIVE, sites=sites).network.fronthaul_ms == pytest.approx([20, 15, 25])
    physical = make_env(COOPERATIVE, sites=sites, fronthaul_ms=1, fronthaul_ms_per_km=0.01)
    assert physical.network.fronthaul_ms == pytest.approx(1 + 0.01 * km, rel=1e-4)
    measured = make_env(COOPERATIVE, sites=sites, fronthaul_ms=[3, 2, 1])
    assert measured.network.fronthaul_ms.tolist() == [3, 2, 1]
    assert "whatever the distances" in " ".join(measured.input_notes())
    ndn = make_env(NDN, sites=sites, users_per_node=1).network
    assert ndn.tree.parent.tolist() == [3, 3, 3, -1, 0, 1, 2]
    assert 1000 * ndn.link_s == pytest.approx([5, 3.75, 6.25, 25, 2, 2, 2])


def test_taste_and_crowds_follow_nearness_and_not_the_order_of_rows(sites):
    env = make_env(JOINT, sites=sites, contents=400, periods=1, local_taste=5, flash_crowds=0)
    rates = env.demand.episode(0).rates[0]
    alike = np.corrcoef(rates / (rates.sum(axis=0) + 1e-12))
    assert min(alike[0, 2], alike[0, 4], alike[1, 3]) > max(alike[0, 1], alike[2, 3], alike[3, 4])

    km = np.array([[0, 0], [9, 0], [1, 0], [8, 0], [0, 1], [9, 1], [8, 1]])
    settings = JointStorageSettings.parse({"flash_crowds": 20})
    crowds = dynamics.flash_crowds(np.random.default_rng(0), settings, 7, np.ones((25, 3)), km)
    assert {np.ptp(km[crowd.cells, 0]) <= 1 for crowd in crowds} == {True}


@pytest.mark.parametrize("env_id", [JOINT, COOPERATIVE, NDN])
def test_a_logs_cells_go_to_the_sites_of_their_names(env_id, sites, write_trace):
    plain = make_env(JOINT, trace=write_trace(), **SHORT).demand
    env = make_env(env_id, trace=write_trace(), sites=sites, **SHORT)
    assert list(env.demand.trace.cell_names) == ["s2", "s0", "s3", "s1", "s9"]
    assert (env.demand.history.load[:, :4] == plain.history.load[:, [2, 0, 3, 1]]).all()
    assert not env.demand.history.load[:, 4].any()
    assert "no request from 1 of the sites in sites.csv" in " ".join(env.input_notes())


def test_a_log_without_cells_is_spread_over_the_sites(sites, write_trace):
    env = make_env(JOINT, trace=write_trace(), trace_columns="cell=", sites=sites, **SHORT)
    assert env.demand.history.load.sum(axis=0).astype(bool).tolist() == [True] * 5
    assert "names no cells" in " ".join(env.input_notes())


def test_a_topology_is_its_tree_of_shortest_paths(topology, write_trace):
    env = make_env(NDN, topology=topology, origin=3, store_slots=[1, 2, 3, 4, 5])
    assert env.network.tree.parent.tolist() == [3, 0, 3, -1, 1]
    assert env.network.tree.slots.tolist() == [1, 2, 3, 4, 5]
    assert env.own_network.names == ("0", "1", "2", "3", "4")
    assert env.demand.cells == 2
    assert make_env(NDN, topology=topology, origin="Hill").network.tree.parent[4] == -1
    assert "to 's2', which has the most links" in " ".join(
        make_env(NDN, topology=topology).input_notes()
    )

    with pytest.raises(InputError, match=r"cell 's0' is not among the leaves .*users_per_node=1"):
        make_env(NDN, topology=topology, origin=3, trace=write_trace())
    env = make_env(NDN, topology=topology, origin=3, trace=write_trace(), users_per_node=1)
    assert env.network.tree.parent.tolist() == [3, 0, 3, -1, 1, 0, 1, 2, 3, 4]
    assert list(env.demand.trace.cell_names) == ["s3", "s2", "s1", "s0", "Hill"]


@pytest.mark.parametrize(
    ("env_id", "settings", "cause"),
    [
        (JOINT, ["pool_of=[0,2,2]"], "gives pool 1 no RRH"),
        (JOINT, ["pool_of=0,1"], "such as [0, 1, 0]"),
        (JOINT, ["pool_of=[0,1]", "pools=1"], "pool_of names 2"),
        (JOINT, ["pool_of=[0,1]", "rrhs=3"], "2 entries for 3 RRHs"),
        (JOINT, ["pool_of=[0,1]", "sites={sites}"], "2 entries for 5 sites"),
        (JOINT, ["pool_of=[0,1]", "trace={trace}"], "2 entries for 6 cells in the trace"),
        (JOINT, ["sites={sites}", "rrhs=4"], "the sites in sites.csv are 5"),
        (JOINT, ["sites={sites}", "trace={trace}"], "cell 's4' is not among the sites"),
        (JOINT, ["topology={topology}"], "only NDNFog-v0"),
        (COOPERATIVE, ["pool_of=[0,1]"], "has one pool"),
        (COOPERATIVE, ["fronthaul_ms_per_km=1"], "needs sites"),
        (COOPERATIVE, ["sites={sites}", "edge_slots=[1,2]"], "2 entries for 5 RRHs"),
        (NDN, ["origin=1"], "there is none"),
        (NDN, ["topology={topology}", "origin=Hil"], "'Hill'"),
        (NDN, ["topology={topology}", "faps=2"], "drop faps"),
        (NDN, ["topology={topology}", "sites={sites}"], "drop sites"),
        (NDN, ["users_per_node=2"], "needs a topology or sites"),
        ("D2DCaching-v0", ["sites={sites}"], "does not apply"),
        ("SocialDiffusion-v0", ["sites={sites}"], "does not apply"),
    ],
)
def test_a_clash_ends_with_status_2(command, sites, topology, write_trace, env_id, settings, cause):
    files = {"sites": sites, "topology": topology, "trace": write_trace(sites=6)}
    options = [f"--set={setting.format(**files)}" for setting in settings]
    status, _, error = command("compare", "--env", env_id, *options)
    assert status == 2
    assert cause in error


def test_delays_beyond_the_trees_depth_are_pointed_out():
    with pytest.warns(UserWarning, match="link_ms has 4 entries, but only the first 3"):
        result = compare(NDN, policies=["lru"], episodes=1, settings=SHORT | {"link_ms": [1] * 4})
    assert any("link_ms has 4 entries" in note for note in result.notes)
    with warnings.catch_warnings(action="error"):
        assert make_env(NDN, parent=[-1, 0, 0]).input_notes() == []


def test_a_network_may_stand_beside_a_scenario_or_a_data_set(sites, topology):
    env = make_env(JOINT, scenario="large", pool_of=[1, 0])
    assert (env.network.rrhs, env.network.pools, env.settings.contents) == (2, 2, 300)
    assert make_env(JOINT, scenario="steady", sites=sites).network.rrhs == 5
    assert len(make_env(NDN, scenario="large", topology=topology).held) == 5
    settings = JointStorageSettings.parse({"dataset": "wikipedia", "sites": sites})
    assert settings.rrhs is None
    assert JointStorageSettings.parse(settings.model_dump()) == settings
    assert "sites" in settings.departures()


@pytest.mark.parametrize("env_id", [JOINT, COOPERATIVE, NDN])
@pytest.mark.parametrize("given", [{}, {"dataset": "nasa"}])
def test_settings_without_a_network_are_stored_as_before(env_id, given):
    settings_type = make_env(env_id).settings_type
    assert not settings_type.parse(given).model_dump().keys() & settings_type.of_own_network.keys()


@pytest.mark.parametrize(("env_id", "name"), [(JOINT, "sites"), (NDN, "topology")])
def test_a_file_is_known_by_its_content(env_id, name, request, tmp_path):
    path = request.getfixturevalue(name)
    (tmp_path / "elsewhere").mkdir()
    copy = tmp_path / "elsewhere" / "copy"
    shutil.copy(path, copy)
    config = copy.with_name("settings.toml")
    config.write_text(f'{name} = "copy"\n')

    def keys(settings):
        env = make_env(env_id, **settings)
        return tuning.search_key(env), _job("tune", env_id, env, "", {}).key

    def resume(settings):
        return plan_run(tmp_path, run, None, None, None, settings, None)[0]

    run, _ = plan_run(tmp_path, None, env_id, 0, 10, {name: path}, None)
    assert keys(read_settings(config)) == keys({name: path})
    assert resume({name: copy}).data == run.data
    copy.write_text(path.read_text().replace("s3", "s4"))
    assert not set(keys({name: copy})) & set(keys({name: path}))
    with pytest.raises(InputError, match="other data"):
        resume({name: copy})

    job = _job("tune", env_id, make_env(env_id, **{name: path}), "", {})
    assert job.files() == [str(path)]
    write_content(mirrored(path, tmp_path / "worker"), read_content(path))
    path.unlink()
    on_worker = _with_copies(job, tmp_path / "worker")
    assert make_env(env_id, **on_worker.settings).input_fingerprint() == job.data


def test_a_run_does_not_resume_under_other_pools(tmp_path):
    plain, _ = plan_run(tmp_path, None, JOINT, 0, 10, {"rrhs": 2}, None)
    with pytest.raises(InputError, match="started with pool_of"):
        plan_run(tmp_path, plain, None, None, None, {"pool_of": [1, 0]}, None)
    own, _ = plan_run(tmp_path, None, JOINT, 0, 10, {"pool_of": [1, 0]}, None)
    with pytest.raises(InputError, match="started with pool_of"):
        plan_run(tmp_path, own, None, None, None, {"pool_of": []}, None)


@pytest.mark.parametrize("env_id", [JOINT, COOPERATIVE, NDN, "D2DCaching-v0"])
def test_the_first_info_has_the_contents_that_the_first_action_is_about(env_id, write_trace):
    env = make_env(env_id, trace=write_trace(), **SHORT)
    _, first = env.reset(seed=0)
    info = env.step(env.action_space.sample())[4]
    assert (first["content_ids"] >= 0).any()
    assert (first["content_ids"] == info["content_ids"]).all()


def test_the_picture_is_a_map_with_north_up(sites):
    from edgecache.envs.pictures.drawing import draw

    env = pickle.loads(pickle.dumps(make_env(JOINT, sites=sites, pools=2, **SHORT)))
    env.reset(seed=0)
    env.step(env.action_space.sample())
    scene = env.scene()
    first_at = {}
    for text in draw(scene, "").texts:
        first_at.setdefault(text.get_text(), text.get_position())
    assert first_at["Pool 1"][0] > first_at["Pool 0"][0]
    assert first_at["Pool 1"][1] < first_at["Pool 0"][1]
    assert {"s0", "s9", "10 km"} <= first_at.keys()
    assert "10 km" not in [text.get_text() for text in draw(replace(scene, km=None), "").texts]

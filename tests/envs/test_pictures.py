"""Rendering, videos and TensorBoard's pictures, over the whole registry."""

import copy
import io
import os
import pickle
import shutil
import subprocess
import sys
from importlib import import_module
from itertools import combinations

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from PIL import Image, ImageSequence
from stable_baselines3.common.env_util import make_vec_env
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from edgecache import InputError
from edgecache.agents.method import Learner
from edgecache.baselines import make_policy
from edgecache.envs.pictures import scene as colours
from edgecache.envs.pictures.canvas import pixels
from edgecache.envs.pictures.sheet import MAX_COLUMNS, MAX_ROWS, condense
from edgecache.envs.registry import ENVIRONMENTS, environment_type, make_env
from edgecache.eval.playing import video
from edgecache.eval.playing.video import check_video, record_video
from edgecache.train.runs.training import train

SHAPE = (720, 1152, 3)
JOINT = "JointStorage-v0"
BY_PERIOD = [e for e in ENVIRONMENTS if e != "CacheReplacement-v0"]  # it has tests of its own
WITH_TRACES = [e for e in BY_PERIOD if "trace" in environment_type(e).settings_type.model_fields]
SHARES = {  # each source's entry of info
    "joint-storage": {"the cell's RRH": "rrh_hit_ratio", "its BBU pool": "bbu_hit_ratio"},
    "cooperative": {
        "the cell's RRH": "edge_hit_ratio",
        "the BBU pool": "cloud_hit_ratio",
        "another RRH": "u_turn_hit_ratio",
    },
    "ndn": {"a neighbour (D2D)": "d2d_hit_ratio", "a pending Interest": "aggregated_ratio"},
    "d2d": {"the base station": "bs_hit_ratio", "a neighbour (D2D)": "d2d_hit_ratio"},
}


@pytest.fixture(params=BY_PERIOD)
def env(request, small):
    return gym.make(request.param, render_mode="rgb_array", **small(request.param)).unwrapped


def episode(env, seed=0):
    """The result of each step under random actions."""
    env.action_space.seed(seed)
    env.reset(seed=seed)
    over = False
    while not over:
        step = env.step(env.action_space.sample())
        over = step[2]
        yield step


def by_source(scene):
    return dict(zip([s.label for s in scene.sources], scene.served.sum(axis=0), strict=True))


def assert_agrees(env, info):
    scene = env.scene()
    served = by_source(scene)
    assert min(scene.served.min(), scene.carried.min()) > -1e-6
    assert sum(served.values()) == pytest.approx(info["requests"])
    for label, key in SHARES[env.system].items():
        assert served[label] == pytest.approx(info[key] * info["requests"])
    missed = served["the core"] + served.get("a pending Interest", 0)
    assert missed == pytest.approx((1 - info["hit_ratio"]) * info["requests"], abs=1e-6)
    assert scene.carried[scene.links[:, 0] < 0].sum() == pytest.approx(served["the core"])
    copies = scene.held.sum(axis=1)
    assert copies[copies > 0].tolist() == [n for n in info.get("held", env.held).sum(axis=1) if n]


def area(frame, colour):
    return int((frame == np.round(255 * np.array(to_rgb(colour)))).all(axis=2).sum())


@pytest.mark.parametrize("env_id", WITH_TRACES)
@pytest.mark.parametrize("on_trace", [False, True])
def test_the_scene_agrees_with_info(env_id, on_trace, small, write_trace):
    trace = {"trace": write_trace(), "contents": 150} if on_trace else {}
    env = make_env(env_id, **small(env_id) | trace)
    for *_, info in episode(env):
        assert_agrees(env, info)
    assert (env.scene().held.shape[1] < env.settings.slots) == on_trace  # empty slots are left out


def test_each_mark_stands_under_its_own_content(small):
    env = make_env(JOINT, **small(JOINT))
    for *_, info in episode(env):
        scene, (wireless, fronthaul, backhaul) = env.scene(), env.settings.link_costs
        ids, sizes = env.window.episode.ids.tolist(), env.window.episode.sizes_mb
        columns = [ids.index(content) for content in info["content_ids"]]
        so_far = env.window.episode.requests[: env.window.row + 1].sum(axis=(0, 1))[columns]
        order = np.argsort(-so_far.astype(float), kind="stable")
        assert (scene.held == info["held"][:, order]).all()
        assert scene.used == pytest.approx(np.concatenate([*info["allocation"].values()]))
        per_mb = np.cumsum([wireless, fronthaul, backhaul])
        assert sizes[columns][order] @ scene.demand @ per_mb == pytest.approx(info["serving_cost"])


@pytest.mark.parametrize("seed", range(6))
def test_the_links_of_any_tree_carry_the_hops_that_are_charged(seed):
    rng, nodes = np.random.default_rng(seed), (2, 9, 30, 60, 150, 150)[seed]
    reach = 4 if seed % 2 else nodes  # deep and thin, or flat and wide
    parent = [int(rng.integers(max(-1, node - reach), node)) for node in range(nodes)]
    extras = {"fog_app_share": 0.2, "ip_only_users": [0], "period": 5, "requests_per_user": 8}
    env = make_env("NDNFog-v0", parent=parent, contents=10, periods=2, **extras)
    for *_, info in episode(env):
        scene = env.scene()
        assert scene.carried.sum() == info["cost"] and scene.carried.min() >= 0
        assert 2 * scene.carried[scene.parent < 0].sum() == info["backhaul_packets"]
    sheet = condense(scene)
    assert len(sheet.labels) == nodes if nodes <= MAX_ROWS else len(sheet.labels) <= MAX_ROWS
    assert sheet.served.sum() == info["requests"]
    assert (sheet.tier[sheet.row_of] == scene.tier).all()


def test_the_social_scene_follows_each_content_to_its_deadline():
    env, rng = make_env("SocialDiffusion-v0", contents=3), np.random.default_rng(0)
    env.reset(seed=0)
    for content in env.episode.contents:
        totals = np.zeros(3)
        for _ in range(env.settings.stages):
            info = env.step(np.append(rng.random(14) - 0.95, rng.random(4) - 0.5))[4]
            totals += info["seeded"], info["fetched"], info["passed"]
            scene = env.scene()
            seeded, copied, core, passed, lacking = by_source(scene).values()
            assert [seeded, copied + core, passed] == totals.tolist()
            assert 1 - lacking / 14 == pytest.approx(info["delivery_ratio"])
        assert len(scene.transfers) == passed > 0
        for giver, taker, column in scene.transfers:
            assert sorted([giver, taker]) in content.meetings.pairs.tolist()
            assert scene.held[giver, column] and scene.held[taker].argmax() == column


def test_frames_show_the_placement_and_change_nothing(env):
    untouched, other = env.sibling(), env.sibling(render_mode="rgb_array")
    for each in (env, untouched, other):
        each.reset(seed=1)
    start, action = env.render(), env.action_space.high
    assert data_equivalence(env.step(action), untouched.step(action), exact=True)
    other.step(env.action_space.low)
    full, empty = env.render(), other.render()
    assert {(f.shape, f.dtype) for f in (start, full, empty)} == {(SHAPE, np.dtype("uint8"))}
    grid = np.s_[236:668, 376:900]
    assert area(full[grid], colours.EDGE) > 0 == area(start[grid], colours.EDGE)
    assert area(empty[grid], colours.EDGE) == 0
    for twin in (pickle.loads(pickle.dumps(env)), copy.deepcopy(env)):
        assert (twin.scene().served == env.scene().served).all()
    assert data_equivalence(env.step(action), untouched.step(action), exact=True)
    assert data_equivalence(env.reset(), untouched.reset(), exact=True)
    assert not env.scene().held.any()


def test_the_words_give_the_period_and_the_costs_whatever_the_users_style(small):
    env = make_env(JOINT, **small(JOINT))
    infos = [step[4] for step in episode(env)]
    figure = env.figure()
    words = "\n".join(text.get_text() for text in figure.texts)
    assert "Period 6 of 6" in words and f"step: {infos[-1]['cost']:,.0f}" in words
    assert f"so far: {sum(info['cost'] for info in infos):,.0f}" in words
    with matplotlib.rc_context({"font.family": "serif", "text.usetex": True}):
        assert (pixels(env.figure()) == pixels(figure)).all()


def test_a_large_network_is_merged_and_loses_nothing():
    env = make_env(JOINT, rrhs=1000, pools=50, contents=300, periods=1)
    ((*_, info),) = episode(env)
    scene, sheet = env.scene(), condense(env.scene())
    assert sheet.held.shape[0] <= MAX_ROWS and sheet.held.shape[1] == MAX_COLUMNS
    assert (sheet.labels[0], sheet.edges[10]) == ("RRH 0\N{EN DASH}49", 10)
    copies = np.bincount(sheet.row_of) @ sheet.held @ np.diff(sheet.edges)
    assert copies == pytest.approx(info["held"].sum())
    assert sheet.carried.sum(axis=0) == pytest.approx(scene.carried.sum(axis=0))
    assert pixels(env.figure()).shape == SHAPE


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        (JOINT, {"rrhs": 1, "contents": 1, "requests_per_user": 0}),
        ("NDNFog-v0", {"parent": [-1]}),
        ("SocialDiffusion-v0", {"users": 1, "rrhs": 60, "stages": 1}),
    ],
)
def test_degenerate_networks_are_drawn(env_id, settings):
    env = make_env(env_id, render_mode="rgb_array", **settings)
    next(episode(env))
    with np.errstate(all="raise", under="ignore"):
        assert area(env.render(), colours.CORE) > 0


def test_a_period_in_which_every_slot_is_empty_is_drawn(small):
    env = make_env(JOINT, render_mode="rgb_array", **small(JOINT))
    info = next(episode(env))[4]
    info["content_ids"] = np.full_like(info["content_ids"], -1)
    assert by_source(env.scene())["the core"] == info["requests"]
    assert area(env.render()[236:, 376:900], colours.EDGE) == 0


def test_the_colours_stay_apart_for_colour_blind_readers():
    # Machado, Oliveira and Fernandes (2009): protanopia, deuteranopia and tritanopia.
    deficiencies = [
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    ]
    names = "EDGE", "MIDDLE", "POOL", "PEER", "CORE", "WAITING"
    linear = np.array([to_rgb(getattr(colours, name)) for name in names]) ** 2.2
    for matrix in deficiencies:
        seen = np.clip(linear @ np.transpose(matrix), 0, 1) ** (1 / 2.2)
        assert min(np.linalg.norm(a - b) for a, b in combinations(seen, 2)) > 0.2


def test_gymnasium_and_stable_baselines_collect_frames(small):
    env = gym.make(JOINT, render_mode="rgb_array_list", **small(JOINT))
    env.reset(seed=0)
    env.step(env.action_space.sample())
    assert [frame.shape for frame in env.render()] == [SHAPE] * 2
    vector = make_vec_env(JOINT, env_kwargs=small(JOINT))
    vector.reset()
    assert vector.render().shape == SHAPE


def test_misuse_is_named():
    with pytest.raises(InputError, match="did you mean 'rgb_array'"):
        make_env(JOINT, render_mode="rgb")
    with pytest.raises(gym.error.ResetNeeded):
        make_env(JOINT, render_mode="rgb_array").render()
    with pytest.warns(UserWarning, match="needs a mode"):
        assert make_env(JOINT).render() is None


def test_a_new_system_renders_once_it_has_a_picture(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    source = "from edgecache.envs.d2d.env import *\nclass Env(D2DCachingEnv): system = 'new'"
    for name in ("with_picture", "without_picture"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "env.py").write_text(source)
    (tmp_path / "with_picture" / "picture.py").write_text("def scene(env, info): return 'mine'")
    assert import_module("with_picture.env").Env(render_mode="rgb_array").scene() == "mine"
    plain = import_module("without_picture.env").Env
    assert plain.metadata["render_modes"] == []
    with pytest.raises(TypeError, match=r"picture\.py"):  # what Stable-Baselines3 falls back on
        plain(render_mode="rgb_array")


@pytest.fixture
def headless():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def test_human_mode_without_a_display_says_so_once(headless, small):
    env = make_env(JOINT, render_mode="human", **small(JOINT))
    with pytest.warns(RuntimeWarning, match="cannot open a window") as caught:
        list(episode(env))
    assert len(caught) == 1 and not pyplot.get_fignums()


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_human_mode_shows_each_step_in_one_window(headless, small, monkeypatch):
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "headless")
    monkeypatch.setattr("matplotlib.cbook._get_running_interactive_framework", lambda: None)
    env = make_env(JOINT, render_mode="human", **small(JOINT))
    env.metadata = {"render_fps": 1000}
    next(episode(env))
    (number,) = pyplot.get_fignums()
    shown = np.asarray(pyplot.figure(number).canvas.buffer_rgba())[..., :3]
    assert (shown == pixels(env.figure())).all()
    assert pickle.loads(pickle.dumps(env)).render_mode == "human"
    env.close()
    assert not pyplot.get_fignums()


def test_matplotlib_is_loaded_only_to_draw():
    code = f"""
import sys, gymnasium, edgecache.eval.playing.video
env = gymnasium.make("edgecache:{JOINT}", render_mode="rgb_array")
env.reset(seed=0)
env.unwrapped.scene()
sys.exit("matplotlib" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_gif_shows_the_policies_side_by_side_on_one_episode(small, tmp_path):
    env = make_env(JOINT, **small(JOINT) | {"periods": 1})
    policies = {r"$\notacommand$ 名": lambda _: env.action_space.low}
    record_video(env, policies | {"t-l-kp": make_policy("t-l-kp", env)}, 3, tmp_path / "a.GIF")
    with Image.open(tmp_path / "a.GIF") as gif:
        _, last = (np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif))
    left, right = last[:, :1152], last[:, -1152:]
    assert area(left[236:, 376:], colours.EDGE) == 0 < area(right[236:, 376:], colours.EDGE)
    assert env.episode_seed == 3
    assert np.abs(right - pixels(env.figure("t-l-kp")).astype(int)).mean() < 0.5


def test_a_long_episode_is_thinned_evenly(small, monkeypatch):
    monkeypatch.setattr(video, "MAX_FRAMES", 6)
    monkeypatch.setattr(video._Camera, "shoot", lambda camera: env.window.row)
    monkeypatch.setattr(video, "_frames", lambda films, _: films)
    monkeypatch.setattr(video, "_gif", lambda films, _: films)
    monkeypatch.setattr(video, "write_bytes", lambda _, films: written.extend(films))
    env, written = make_env(JOINT, **small(JOINT) | {"periods": 18}), []
    record_video(env, {"none": lambda _: env.action_space.low}, 0, "long.gif")
    assert written == [[0, 4, 8, 12, 16, 18]]


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not on the PATH")
def test_an_mp4_plays_back(small, tmp_path):
    env, path = make_env(JOINT, **small(JOINT) | {"periods": 1}), tmp_path / "-a: b.mp4"
    record_video(env, {"all": lambda _: env.action_space.high}, 0, path)
    command = ["ffmpeg", "-i", path, "-f", "rawvideo", "-pix_fmt", "rgb24", "pipe:1"]
    data = subprocess.run(command, capture_output=True, check=True).stdout
    _, last = np.frombuffer(data, np.uint8).reshape(-1, *SHAPE)
    assert np.abs(last - pixels(env.figure("all")).astype(int)).mean() < 4


@pytest.mark.skipif(os.name != "posix", reason="the broken ffmpeg is a shell script")
def test_a_video_that_cannot_be_written_is_refused_early(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "folder.gif").mkdir()
    for name, cause in [("a.avi", "gif or .mp4"), ("folder.gif", "folder"), ("a.mp4", "PATH")]:
        with pytest.raises(InputError, match=cause):
            check_video(tmp_path / name)
    (tmp_path / "ffmpeg").write_text("#!/bin/sh\necho Unknown encoder >&2\nexit 1\n")
    (tmp_path / "ffmpeg").chmod(0o755)
    with pytest.raises(InputError, match="Unknown encoder"):
        check_video(tmp_path / "a.mp4")


def test_tensorboard_gets_pictures_as_training_goes(small, tmp_path, monkeypatch):
    monkeypatch.setattr(Learner, "most_steps_between_validations", 900)
    folder = train(JOINT, tmp_path / "run", steps=100, settings=small(JOINT), policies=["gateway"])
    events = EventAccumulator(str(folder / "tensorboard" / "ppo")).Reload()
    pictures, points = events.Images("validation/placement"), events.Scalars("validation/cost")
    assert (pictures[0].step, pictures[-1].step) == (0, points[-1].step)
    assert len(pictures) <= 3
    for picture in pictures:
        frame = np.asarray(Image.open(io.BytesIO(picture.encoded_image_string)))
        assert frame.shape == SHAPE and area(frame[236:, 992:], colours.CORE) > 0

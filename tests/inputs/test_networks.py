"""Reading tables of sites and GraphML files."""

import gzip

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from edgecache.inputs.errors import InputError
from edgecache.inputs.places import projected_km
from edgecache.inputs.sites import read_sites
from edgecache.inputs.topology import read_topology

SITES = """\
id,name,latitude,longitude
007,Süd,48.101,11.52
7,Nord,48.2,11.58
b,"Ost, Tor",48.14,11.7
c,West,48.15,11.4
"""
EUROPEAN = SITES.replace(",", ";").replace(".", ",").replace('"Ost; Tor"', "Ost, Tor")


def graphml(body, head=""):
    return (
        f'<?xml version="1.0" encoding="utf-8"?>{head}<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
        f'<graph edgedefault="undirected">{body}</graph></graphml>'
    )


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "network"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        SITES.encode("utf-8-sig"),
        SITES.encode("utf-16"),
        SITES.replace("\n", "\r\n").encode("cp1252"),
        gzip.compress(SITES.encode(), mtime=0),
        EUROPEAN.encode(),
        f"Our sites by latitude and longitude\nMarch 2024\n\n{EUROPEAN};;;\n".encode(),
        SITES.replace("latitude,longitude", "Lat (deg), LNG").encode(),
        SITES.replace("48.101", "48.101000000000006").encode(),
    ],
)
def test_a_resaved_table_is_the_same_network(saved, content):
    clean = read_sites(saved(SITES))
    again = read_sites(saved(content))
    assert again.fingerprint == clean.fingerprint
    assert again.places.names == ("007", "7", "b", "c")
    assert again.places.captions == ("Süd", "Nord", "Ost, Tor", "West")
    assert (again.km == clean.km).all()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("lat,lon\n144.9,-37.8\n", "line 2: .* look swapped"),
        ("lat,lon\n5812345,320456\n", "line 2: .* decimal degrees"),
        (SITES + "d,Mitte,11.57,48.13\n", "line 6: .* look swapped"),
        (SITES + "d,Mitte,0,0\n", "line 6: .* unknown place"),
        (SITES + "d,Mitte,,11.5\n", "line 6 has no latitude"),
        (SITES + "d,Mitte,48.1,nan\n", "line 6: the longitude 'nan' is not a number"),
        (SITES + "d,Mitte,48,1,11,5\n", "line 6 does not have the header's 4 fields"),
        (SITES + SITES, "line 6: the latitude 'latitude'"),
        (SITES + "7,Nord,48.2,11.58\n", "line 3 and line 6 have the same id, '7'"),
        ("lat,lon,pool\n1,1,a\n1,2,\n", "line 3 has no pool"),
        ("lat,latitude,lon\n1,1,1\n", "both give the latitude"),
        ("48.1,11.5\n48.2,11.6\n", "under a header with the columns latitude and longitude"),
        ("lat,lon\n", "no site"),
        ("", "empty"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_sites(saved(content))


def test_doubts_and_unused_columns_are_noted(saved):
    rows = "".join(f"48.{k},11.{k},30\n" for k in range(10, 15))
    notes = " ".join(read_sites(saved(f"lat,lon,height\n{rows}52.5,13.4,30\n")).notes)
    assert "line 7 lies 513 km" in notes
    assert "not used: 'height'" in notes


def test_the_map_keeps_distances_and_directions_across_the_date_line():
    km = projected_km(np.array([[60, 179.9], [60, -179.9], [60.1, 179.9]]))
    degree_km = 111.195
    assert km[1] - km[0] == pytest.approx([0.2 * degree_km * np.cos(np.pi / 3), 0], abs=0.02)
    assert km[2] - km[0] == pytest.approx([0, 0.1 * degree_km], abs=0.02)


def test_the_sites_of_melbourne(shared_file):
    sites = read_sites(shared_file("data/melbourne_sites.csv"))
    assert len(set(sites.places.names)) == 125
    assert sites.places.names[0] == "10003026"
    # The first two lie 0.0222 degrees of longitude apart, at 37.8 degrees south.
    assert np.linalg.norm(sites.km[0] - sites.km[1]) == pytest.approx(1.950, abs=0.002)


@pytest.mark.parametrize("seed", range(5))
def test_every_node_reaches_the_origin_by_the_fewest_hops(tmp_path, seed):
    graph = nx.connected_watts_strogatz_graph(25, 4, 0.3, seed=seed)
    nx.write_graphml(graph, tmp_path / "g.graphml")
    parent = read_topology(tmp_path / "g.graphml").tree_to(seed)
    hops = shortest_path(nx.to_numpy_array(graph), unweighted=True, indices=seed)
    assert parent[seed] == -1
    for node in set(graph) - {seed}:
        assert graph.has_edge(node, parent[node])
        assert hops[parent[node]] == hops[node] - 1


def test_parallel_links_directions_and_missing_coordinates(tmp_path):
    graph = nx.MultiDiGraph([("a", "b"), ("a", "b"), ("c", "b"), ("c", "c")])
    graph.add_edge("a", "b", LinkSpeed="10")
    graph.add_node("a", label="Oslo", Latitude=59.9, Longitude=10.7)
    graph.add_node("b", label="Bergen", Latitude=60.4, Longitude=5.3)
    nx.write_graphml(graph, tmp_path / "g.graphml")
    topology = read_topology(tmp_path / "g.graphml")
    assert topology.tree_to(0) == [-1, 0, 1]
    assert topology.places.captions == ("Oslo", "Bergen", "c")
    assert (topology.places.km[2] == topology.places.km[1]).all()
    for said in ("3 nodes and 2 links", "direction", "LinkSpeed", "without coordinates"):
        assert said in " ".join(topology.notes)


def test_graphml_without_its_namespace_or_in_utf_16(saved):
    text = graphml('<node id="a"/><node id="b"/><edge source="a" target="b"/>')
    clean = read_topology(saved(text)).fingerprint
    bare = text.replace(' xmlns="http://graphml.graphdrawing.org/xmlns"', "")
    assert read_topology(saved(bare)).fingerprint == clean
    assert read_topology(saved(text.encode("utf-16"))).fingerprint == clean


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (graphml('<node id="a"/><node id="b"/>'), "not connected.* node 'b' to node 'a'"),
        (graphml('<node id="&a;"/>', '<!DOCTYPE g [<!ENTITY a "x">]>'), "declares entities"),
        (graphml("&a;", '<!DOCTYPE g [<!ENTITY a SYSTEM "other.txt">]>'), "declares entities"),
        (graphml('<node id="a"/><edge source="a" target="z"/>'), "'z', which is no node's id"),
        (graphml('<node id="a"/><node id="a"/>'), "two nodes have the id 'a'"),
        (graphml('<node id="a"><graph/></node>'), "expected one graph"),
        (graphml('<node id="a"><data key="d0">1</data></node>'), "no key d0"),
        (graphml(""), "no nodes"),
        (graphml('<node id="a">'), "not valid XML.* line 1"),
        ("graph [\n node [ id 0 ]\n]", "GML"),
        ("<svg/>", "root is 'svg'"),
    ],
)
def test_a_bad_graph_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_topology(saved(content))

"""A network's graph from GraphML, and its tree of shortest paths."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, tostring

import networkx as nx
import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.files import OpenFile, open_file
from edgecache.inputs.places import (
    Places,
    check_coordinates,
    content_fingerprint,
    projected_km,
    repeated,
    whereabouts,
)
from edgecache.inputs.printable import excerpt, printable
from edgecache.inputs.text import Decoder

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_LABELS = ("label", "name")
_COORDINATES = (("latitude", "lat"), ("longitude", "lon", "long", "lng"))


@dataclass(frozen=True, eq=False)
class Topology:
    """A connected graph of N nodes, numbered in the order of the file."""

    places: Places
    graph: nx.Graph
    """Undirected, without parallel links or loops."""
    fingerprint: str
    notes: tuple[str, ...]

    def best_connected(self) -> int:
        """The first of the nodes with the most links."""
        return max(self.graph, key=self.graph.degree)

    def tree_to(self, origin: int) -> list[int]:
        """[N] each node's next one on a path of the fewest hops to `origin`, which has -1.

        Of several such neighbours, the one that comes first in the file is taken.
        """
        nearer = nx.predecessor(self.graph, origin)
        return [min(nearer[node], default=-1) for node in range(len(self.graph))]


def read_topology(path: str | Path) -> Topology:
    """Read a GraphML file, or raise InputError.

    Args:
        path: such as a file of the Internet Topology Zoo. A node's `label`, `Latitude` and
            `Longitude` are used where it has them.
    """
    name = printable(Path(path).name)
    with open_file(path, limits.MAX_NETWORK_BYTES) as file:
        given = _graph(_document(file))
        ids = tuple(given)
        defaults = given.graph.get("node_default", {})
        attributes = [
            {key.lower(): str(value).strip() for key, value in (defaults | own).items()}
            for own in given.nodes.values()
        ]
        number = {node: place for place, node in enumerate(ids)}
        graph = nx.empty_graph(len(ids))
        graph.add_edges_from((number[a], number[b]) for a, b in given.edges() if a != b)
        labels = {"id": ids}
        for key in _LABELS:
            column = tuple(own.get(key, "") for own in attributes)
            if any(column):
                labels[key] = column
        _check_connected(graph, labels)
        degrees, doubts = _coordinates(graph, ids, attributes)

    if given.is_directed():
        doubts.append("its links have a direction, which is not used")
    unused = sorted({key for *_, own in given.edges(data=True) for key in own} - {"id", "key"})
    if unused:
        doubts.append(f"every link counts as one hop; not used: {excerpt(', '.join(unused), 200)}")
    located = "" if degrees is None else f" around {whereabouts(degrees)}"
    km = None if degrees is None else projected_km(degrees)
    return Topology(
        places=Places(f"the nodes in {name}", len(ids), labels, km),
        graph=graph,
        fingerprint=content_fingerprint(
            labels, sorted(map(sorted, graph.edges)), None if degrees is None else degrees.tolist()
        ),
        notes=(
            f"{name} has {len(ids):,} nodes and {len(graph.edges):,} links{located}.",
            *(f"{name}: {doubt}" for doubt in doubts),
        ),
    )


def _document(file: OpenFile) -> Element:
    """networkx would expand entities, so it gets only what this parser has let through."""
    content: bytes | str = file.head(file.size).lstrip(b" \t\r\n")
    decoder = Decoder(file)
    if decoder.encoding != "utf-8":
        # A file that was saved again as UTF-16 often still declares its old encoding.
        content = "".join(decoder.pieces(2**20)).lstrip()
    try:
        root = fromstring(content)
    except DefusedXmlException:
        raise InputError(
            "the XML declares entities, which can read other files or fill the memory; "
            "remove its DOCTYPE, and write their text out"
        ) from None
    except (ParseError, ValueError, LookupError) as error:
        is_gml = file.head(100).lstrip().startswith((b"graph", b"Creator"))
        advice = "; it looks like GML, which networkx can convert" if is_gml else ""
        raise InputError(f"not valid XML, as GraphML is: {error}{advice}") from None
    if root.tag == "graphml":
        root.set("xmlns", _NAMESPACE)
    elif root.tag != f"{{{_NAMESPACE}}}graphml":
        raise InputError(f"expected GraphML, but the XML's root is {excerpt(root.tag)}")
    return root


def _graph(root: Element) -> nx.MultiGraph:
    """networkx passes over further graphs, merges equal ids and makes up missing nodes."""
    graphs = len(root.findall(".//{*}graph"))
    if graphs != 1:
        raise InputError(f"expected one graph, with none nested in it, but there are {graphs}")
    ids = [node.get("id", "") for node in root.findall("{*}graph/{*}node")]
    limits.check_limit("the number of nodes", len(ids), limits.MAX_CELLS)
    if not ids or not all(ids):
        raise InputError("a node has no id" if ids else "the graph has no nodes")
    if twice := repeated(ids):
        raise InputError(f"two nodes have the id {excerpt(twice)}")
    try:
        with warnings.catch_warnings(action="ignore"):  # of ports and types, which are not used
            graph = nx.parse_graphml(tostring(root, encoding="unicode"), force_multigraph=True)
    except (nx.NetworkXError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"not valid GraphML: {str(error)[:200]}") from None
    except RecursionError:
        raise InputError("the XML is nested too deeply") from None
    if len(graph) > len(ids):
        raise InputError(f"a link leads to {excerpt(list(graph)[len(ids)])}, which is no node's id")
    return graph


def _check_connected(graph: nx.Graph, labels: dict[str, tuple[str, ...]]) -> None:
    largest, *others = sorted(nx.connected_components(graph), key=len, reverse=True)
    if not others:
        return

    def called(node: int) -> str:
        own_id, *names = (column[node] for column in labels.values() if column[node])
        return excerpt(own_id) + (f" ({excerpt(names[0])})" if names else "")

    raise InputError(
        f"the graph is not connected: it has {len(others) + 1:,} parts, and no path leads from "
        f"node {called(min(others[0]))} to node {called(min(largest))}; link the parts, or remove "
        f"the {len(graph) - len(largest):,} of {len(graph):,} nodes outside the largest"
    )


def _coordinates(
    graph: nx.Graph, ids: tuple[str, ...], attributes: list[dict[str, str]]
) -> tuple[np.ndarray | None, list[str]]:
    """[N, 2] degrees if most nodes have them, and notes. The others lie at a nearest such node."""
    known = {}
    for node, own in enumerate(attributes):
        texts = [next(filter(None, map(own.get, keys)), "") for keys in _COORDINATES]
        if all(texts):
            try:
                known[node] = [float(text) for text in texts]
            except ValueError:
                stated = " and ".join(map(excerpt, texts))
                raise InputError(f"node {excerpt(ids[node])}: {stated} are no degrees") from None
    if not known:
        return None, []
    if 2 * len(known) < len(ids):
        return None, [f"only {len(known):,} of its nodes have coordinates, which are not used"]
    where = [f"node {excerpt(ids[node])}" for node in known]
    notes = check_coordinates(np.array(list(known.values())), where)
    missing = len(ids) - len(known)
    if missing:
        notes.append(f"the nodes without coordinates, {missing:,}, are put at a neighbour's place")
    for layer in list(nx.bfs_layers(graph, list(known)))[1:]:
        known |= {node: known[min(known.keys() & graph[node].keys())] for node in layer}
    return np.array([known[node] for node in range(len(ids))]), notes

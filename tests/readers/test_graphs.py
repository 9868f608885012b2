"""Edge lists: each form gives the graph that was written, or a refusal with its line."""

import gzip

import networkx as nx
import numpy as np
import pytest
from file_tools import npy
from harness_tools import cli, cli_json
from scipy import io, sparse

from wlbench import InputError, Model, read_graph

ROWS = [(0, 1, 1), (1, 2, -1), (2, 3, 0.5), (3, 0, 1), (0, 2, -2), (3, 4, 1)]
MODEL = Model("ising", graph=ROWS)


def lines(form="{} {} {}", first=1):
    return "".join(form.format(i + first, j + first, w) + "\n" for i, j, w in ROWS)


FORMS = {
    "from 0": lines(first=0),
    "from 1": lines(),
    "header": "5 6\n" + lines(),
    "header, from 0": "5 6\n" + lines(first=0),
    "sites alone": "5\n" + lines(),
    "comments": "# a glass of 5 spins\n\n" + lines("{}\t{}\t{}") + "# end\n",
    "title": "instance with 5 spins, energy -3\n" + lines(),
    "csv": "i,j,J\r\n" + lines("{},{},{}\r", 0),
    "decimal commas": "i;j;J\n" + lines("{};{};{}").replace(".", ","),
    "DIMACS": "c glass\np edge 5 6\n" + lines("e {} {} {}"),
    "savetxt": lines("{:.18e} {:.18e} {:.18e}"),
    "gzip": gzip.compress(lines().encode()),
    "npy": npy(np.array(ROWS)),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "g").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_graph(tmp_path / "g")

    return read


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    assert Model("ising", graph=read(FORMS[form])) == MODEL


def test_what_networkx_and_scipy_write(tmp_path):
    graph = nx.Graph()
    graph.add_weighted_edges_from(ROWS)
    nx.write_edgelist(graph, tmp_path / "a")
    nx.write_weighted_edgelist(graph, tmp_path / "b")
    io.mmwrite(
        tmp_path / "c.mtx", sparse.coo_matrix(nx.to_numpy_array(graph)), symmetry="symmetric"
    )
    io.mmwrite(tmp_path / "d.mtx", sparse.coo_matrix(np.triu(nx.to_numpy_array(graph))))
    assert {Model("ising", graph=read_graph(path)) for path in tmp_path.iterdir()} == {MODEL}


def test_a_header_keeps_sites_without_an_edge(read):
    graph = read("7 6\n" + lines())
    assert (graph.sites, "2 sites without an edge" in graph.reading) == (7, True)
    assert read("3 2\n1 2\n2 3\n").edges.tolist() == [[0, 1], [1, 2]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("5 7\n" + lines(), "line 1 announces 7 edges, but there are 6"),
        ("4 6\n" + lines(), "line 7: no such site: the graph has 4"),
        ("# c\n" + lines() + "2 1 1\n", "line 8 repeats the edge of line 2"),
        (lines() + "4 6\n", "line 7 has 2 numbers"),
        (lines() + "4 6 x\n", "line 7 holds 'x'"),
        (lines() + "4 6.5 1\n", "line 7: i and j must count sites"),
        (lines("{} {} {} 1"), "line 1 has 4 numbers"),
        ("weight,i,j\n1,1,2\n1,2,3\n", "put the two sites first"),
        ("J,i,j\n1,1,2\n1,2,3\n", "put the two sites first"),
        ("i,j,J\n0,1,\n1,2,1\n2,3,1\n", "line 2 is too short for an edge"),
        ("999999999999 1\n1 2 1\n", "number of sites"),
        ("# nothing\n", "no rows"),
    ],
)
def test_refusals(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_command_says_how_it_read_the_graph(tmp_path):
    (path := tmp_path / "g.txt").write_text(lines())
    said = cli("reference", "--model", "ising", "--graph", path, "--negate-couplings").stderr
    assert "5 sites, numbered from 1, 6 edges" in said and "E = +Σ J" in said
    plain, negated = (
        [row["energy"] for row in cli_json("reference", "--model", "ising", "--graph", path, *flag)]
        for flag in ([], ["--negate-couplings"])
    )
    assert negated == [-energy for energy in reversed(plain)] != plain

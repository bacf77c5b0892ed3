import numpy as np
import pytest

from colorpf_ros.filter.messages import carried, exchange
from colorpf_ros.filter.noise import Keys
from colorpf_ros.filter.part_graph import custom_graph, grid_graph
from colorpf_ros.filter.particles import Particles

BODY = ["head 0.25 0 0.5 0.2", "torso: 0, 0.2, 1, 0.4", "legs 0 0.6 1 0.4"]


def test_a_grid_joins_each_cell_to_those_beside_it():
    graph = grid_graph(3, 2)
    assert sorted(graph.neighbours(2)) == [0, 3, 4]
    assert graph.part_box(5, (10, 20, 40, 90)) == pytest.approx((30, 80, 20, 30))


def test_custom_parts_form_a_chain_unless_edges_are_given():
    assert custom_graph(BODY, []).edges == ((0, 1), (1, 2))
    assert custom_graph(BODY, ["legs head", "head torso"]).edges == ((0, 2), (0, 1))


@pytest.mark.parametrize(
    ("boxes", "edges", "cause"),
    [
        (BODY[:1], [], "needs 2 to"),
        ([*BODY, "tail 0 0 1"], [], "name x y w h"),
        ([*BODY, "tail 0 0 2 1"], [], "fractions"),
        ([*BODY, "tail nan 0 1 1"], [], "fractions"),
        ([*BODY, BODY[0]], [], "twice"),
        (BODY, ["head arm"], "head arm"),
        (BODY, ["head torso"], "does not join legs"),
    ],
)
def test_a_bad_layout_names_its_fault(boxes, edges, cause):
    with pytest.raises(ValueError, match=cause):
        custom_graph(boxes, edges)


def test_messages_follow_scale():
    graph = custom_graph(BODY, [])
    wholes = [(10, 20, 40, 100), (0, 0, 80, 200)]
    heads = np.array([graph.part_box(0, whole) for whole in wholes])
    assert carried(graph, 0, 2, heads) == pytest.approx(np.array([graph.part_box(2, whole) for whole in wholes]))


def test_a_visible_part_places_a_hidden_one():
    graph = grid_graph(2, 1)
    seen, hidden = (Particles(graph.part_box(i, (0.0, 0.0, 20.0, 40.0)), 41, Keys(0, "")) for i in range(2))
    seen.boxes[:, 0] = np.arange(41)
    hidden.boxes[:, 0] = np.arange(41) - 60  # astray, on clutter that it likes

    def log_likelihood(part, boxes):
        return -((boxes[:, 0] - (30, -40)[part]) ** 2) / 8

    scores = exchange(graph, [seen, hidden], [1.0, 0.05], log_likelihood)
    hidden.weigh(scores[1])
    assert len(hidden.boxes) == 82
    assert hidden.estimate().box == pytest.approx((27, 20, 20, 20), abs=1)
    hidden.resample("multinomial")
    assert len(hidden.boxes) == 41

import numpy as np
import pytest

from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.structs import Struct
from colorpf_ros.compute.thread_pool import JobQueue
from colorpf_ros.filter import messages
from colorpf_ros.filter.messages import Vertex
from colorpf_ros.filter.part_graph import custom_graph, grid_graph, part_box
from colorpf_ros.filter.resampling import MULTINOMIAL

BODY = ["head 0.25 0 0.5 0.2", "torso: 0, 0.2, 1, 0.4", "legs 0 0.6 1 0.4"]


def test_a_grid_joins_each_cell_to_those_beside_it():
    graph = grid_graph(3, 2)
    assert sorted(graph.neighbours(2)) == [0, 3, 4]
    assert part_box(graph.places[5], (10, 20, 40, 90)) == pytest.approx((30, 80, 20, 30))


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


class Body(Struct):
    vertices: list[Vertex]

    def __init__(self, graph, count):
        self.vertices = [Vertex(graph, index, count) for index in range(len(graph.places))]
        for vertex in self.vertices:
            vertex.particles.place(part_box(vertex.place, (0.0, 0.0, 20.0, 40.0)))

    @kernel
    def exchange(self, is_scored: bool) -> None:
        if is_scored:
            messages.combine(self.vertices)
        else:
            messages.pool(self.vertices)


def test_messages_follow_scale():
    body, wholes = Body(custom_graph(BODY, []), 2), [(10, 20, 40, 100), (0, 0, 80, 200)]
    head, torso, _ = body.vertices
    head.particles.boxes[:] = [part_box(head.place, whole) for whole in wholes]
    body.exchange(False)
    assert torso.particles.boxes[2:4] == pytest.approx(np.array([part_box(torso.place, whole) for whole in wholes]))


def test_a_visible_part_places_a_hidden_one():
    body = Body(grid_graph(2, 1), 41)
    seen, hidden = (vertex.particles for vertex in body.vertices)
    body.vertices[1].visibility = 0.05
    seen.boxes[:, 0] = np.arange(41)
    hidden.boxes[:, 0] = np.arange(41) - 60  # astray, on clutter that it likes
    body.exchange(False)
    for particles, liked in (seen, 30), (hidden, -40):
        particles.scores[:] = -((particles.boxes[:, 0] - liked) ** 2) / 8
    body.exchange(True)
    hidden.weigh(1.0)
    assert len(hidden.boxes) == 82
    assert hidden.estimate(False).box == pytest.approx((27, 20, 20, 20), abs=1)
    hidden.resample(MULTINOMIAL, 0, JobQueue())
    assert len(hidden.boxes) == 41

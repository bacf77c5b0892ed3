"""Message particles between the parts of a target (Zhang and Kang).

`pool` adds its neighbours' particles to each part. Once each part has scored its pool, `combine` settles the scores.
"""

import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, kernel
from colorpf_ros.compute.hints import Doubles, Indices
from colorpf_ros.filter.part_graph import PartGraph, part_box, whole_box
from colorpf_ros.filter.particles import Particles


class Vertex(Struct):
    """One part's particles, and its place in the graph. Its pool is its own particles, then each neighbour's."""

    place: Box
    particles: Particles
    visibility: float
    neighbours: Indices
    messages: Doubles  # its own log-likelihoods of its pool

    def __init__(self, graph: PartGraph, index: int, count: int) -> None:
        self.place, self.visibility = graph.places[index], 1.0
        self.neighbours = np.array(graph.neighbours(index), np.int64)
        self.particles = Particles(count, count * (1 + len(self.neighbours)))
        self.messages = np.empty(count * (1 + len(self.neighbours)) if graph.edges else 0)


@kernel
def pool(vertices: list[Vertex]) -> None:
    """Offsets between parts are fractions of the box, so they follow scale."""
    for vertex in vertices:
        own, count = vertex.particles, vertex.particles.count
        own.size = len(vertex.messages)
        boxes, velocities, weights = own.boxes, own.velocities, own.weights
        for slot in range(1, len(vertex.neighbours) + 1):
            sender = vertices[vertex.neighbours[slot - 1]]
            left, top, width, height = part_box(vertex.place, whole_box(sender.place, (0.0, 0.0, 1.0, 1.0)))
            theirs = sender.particles
            sent, sent_velocities, sent_weights = theirs.boxes, theirs.velocities, theirs.weights
            for i in range(count):
                at = slot * count + i
                boxes[at, 0], boxes[at, 1] = sent[i, 0] + left * sent[i, 2], sent[i, 1] + top * sent[i, 3]
                boxes[at, 2], boxes[at, 3], weights[at] = width * sent[i, 2], height * sent[i, 3], sent_weights[i]
                velocities[at, 0], velocities[at, 1] = sent_velocities[i, 0], sent_velocities[i, 1]


@kernel
def combine(vertices: list[Vertex]) -> None:
    """A particle that crosses an edge is judged by the parts at both ends (equations 20 and 26), each as far as it is
    visible. One that stays is judged by its own part and by the mean of its neighbours, so the two are comparable.
    """
    for vertex in vertices:
        scores, best = vertex.particles.scores, -np.inf
        for score in scores:
            best = max(best, score)
        for i in range(len(scores)):
            scores[i] = vertex.messages[i] = (scores[i] - best) * vertex.visibility
    for index in range(len(vertices)):
        vertex = vertices[index]
        scores, count = vertex.particles.scores, vertex.particles.count
        for slot in range(1, len(vertex.neighbours) + 1):
            other, our_slot = vertices[vertex.neighbours[slot - 1]], 1
            while other.neighbours[our_slot - 1] != index:
                our_slot += 1
            for i in range(count):
                scores[i] += other.messages[our_slot * count + i] / len(vertex.neighbours)
                scores[slot * count + i] += other.messages[i]

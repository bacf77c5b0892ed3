"""Message particles between the parts of a target (Zhang and Kang)."""

from collections.abc import Callable, Sequence

import numpy as np

from colorpf_ros.compute.compiled import kernel
from colorpf_ros.filter.part_graph import PartGraph
from colorpf_ros.filter.particles import Particles


def carried(graph: PartGraph, sender: int, receiver: int, boxes: np.ndarray) -> np.ndarray:
    """Where the sender's boxes put the receiver. Offsets are fractions of the box, so they follow scale."""
    result = np.empty_like(boxes)
    _carry(boxes, *graph.part_box(receiver, graph.whole_box(sender, (0.0, 0.0, 1.0, 1.0))), result)
    return result


def exchange(
    graph: PartGraph,
    parts: Sequence[Particles],
    visibility: Sequence[float],
    log_likelihood: Callable[[int, np.ndarray], np.ndarray],
) -> list[np.ndarray]:
    """Add its neighbours' particles to each part, and return the log-likelihoods for the pooled sets.

    A particle that crosses an edge is judged by the parts at both ends (equations 20 and 26), each as far as it is
    visible. One that stays is judged by its own part and by the mean of its neighbours, so the two are comparable.
    """
    senders = [[index, *graph.neighbours(index)] for index in range(len(parts))]
    pools = [
        np.concatenate([carried(graph, sender, receiver, parts[sender].boxes) for sender in senders[receiver]])
        for receiver in range(len(parts))
    ]
    verdicts: list[dict[int, np.ndarray]] = []  # verdicts[a][b] is what part a makes of part b's particles
    for receiver, pool in enumerate(pools):
        scores = log_likelihood(receiver, pool)
        scores = (scores - scores.max()) * visibility[receiver]
        verdicts.append(dict(zip(senders[receiver], scores.reshape(len(senders[receiver]), -1), strict=True)))

    pooled = []
    for receiver, (_, *neighbours) in enumerate(senders):
        own = verdicts[receiver][receiver] + sum(verdicts[other][receiver] for other in neighbours) / len(neighbours)
        pooled.append(np.concatenate([own, *(verdicts[o][o] + verdicts[receiver][o] for o in neighbours)]))
    velocities = [np.concatenate([parts[sender].velocities for sender in group]) for group in senders]
    weights = [np.concatenate([parts[sender].weights for sender in group]) / len(group) for group in senders]
    for part, *state in zip(parts, pools, velocities, weights, strict=True):
        part.boxes, part.velocities, part.weights = state
    return pooled


@kernel
def _carry(boxes: np.ndarray, left: float, top: float, width: float, height: float, result: np.ndarray) -> None:
    for i in range(len(boxes)):
        result[i, 0], result[i, 1] = boxes[i, 0] + left * boxes[i, 2], boxes[i, 1] + top * boxes[i, 3]
        result[i, 2], result[i, 3] = width * boxes[i, 2], height * boxes[i, 3]

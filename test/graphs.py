"""Tiny ONNX graphs with the inputs and outputs of the real networks."""

import numpy as np
import pytest

onnx = pytest.importorskip("onnx", reason="onnx is not installed")
pytest.importorskip("onnxruntime", reason="onnxruntime is not installed")
node = onnx.helper.make_node
SIDE = 128
CELLS = [(x, y, stride) for stride in (8, 16, 32) for y in range(SIDE // stride) for x in range(SIDE // stride)]


def saved(path, shape, nodes, constants, metadata=(), kind=np.float32, inputs=("in",), outputs=("out",)):
    number = onnx.helper.np_dtype_to_tensor_dtype(np.dtype(kind))
    takes = [onnx.helper.make_tensor_value_info(name, number, shape) for name in inputs]
    gives = [onnx.helper.make_tensor_value_info(name, number, None) for name in outputs]
    arrays = {name: np.asarray(value) for name, value in constants.items()}
    weights = [onnx.numpy_helper.from_array(v.astype(kind) if v.dtype.kind == "f" else v, k) for k, v in arrays.items()]
    graph = onnx.helper.make_graph(nodes, "test", takes, gives, weights)
    model = onnx.helper.make_model(graph, opset_imports=[onnx.helper.make_opsetid("", 13)], ir_version=8)
    onnx.helper.set_model_props(model, {key: str(value) for key, value in dict(metadata).items()})
    onnx.save(model, path)
    return str(path)


def giving(path, rows, scores, shape=(1, 3, SIDE, SIDE), channel=0, bright=0.0, **options):
    """It gives `rows`, and adds `scores` to them while that channel of its input has a value above `bright`."""
    nodes = [
        node("Gather", ["in", "channel"], ["plane"], axis=1), node("ReduceMax", ["plane"], ["most"], keepdims=0),
        node("Sub", ["most", "bright"], ["excess"]), node("Sign", ["excess"], ["sign"]), node("Relu", ["sign"], ["is"]),
        node("Mul", ["is", "scores"], ["added"]), node("Add", ["rows", "added"], ["out"]),
    ]  # fmt: skip
    constants = {"rows": [rows], "scores": [scores], "channel": np.int64(channel), "bright": float(bright)}
    return saved(path, shape, nodes, constants, **options)


def yolox(path, things, classes=80, is_decoded=False, **options):
    """Each thing is a box in the input, a score and a class's number. They are found while red is above 180 of 255."""
    rows, scores = np.zeros((2, len(CELLS), 5 + classes))
    if is_decoded:
        rows[:, :2] = [(x * stride, y * stride) for x, y, stride in CELLS]
    for number, ((x, y, w, h), score, kind) in enumerate(things):
        at = len(CELLS) - 30 - number
        column, row, stride = CELLS[at]
        in_cell = (x + w / 2) / stride - column, (y + h / 2) / stride - row, np.log(w / stride), np.log(h / stride)
        rows[at, :4] = (x + w / 2, y + h / 2, w, h) if is_decoded else in_cell
        scores[at, [4, 5 + kind]] = score**0.5
    return giving(path, rows, scores, channel=2, bright=180, **options)


def ultralytics(path, layout, things, names=("cat", "dog"), **options):
    """They are found while the first channel, which must be red, is above 0.7 of 1."""
    sizes = {"v5": (3 * len(CELLS), 5 + len(names)), "v8": (len(CELLS), 4 + len(names)), "end2end": (300, 6)}
    rows, scores = np.zeros((2, *sizes[layout]))
    for at, ((x, y, w, h), score, kind) in enumerate(things):
        rows[at, :4] = (x, y, x + w, y + h) if layout == "end2end" else (x + w / 2, y + h / 2, w, h)
        if layout == "end2end":
            scores[at, 4], rows[at, 5] = score, kind
        elif layout == "v5":
            scores[at, [4, 5 + kind]] = score**0.5
        else:
            scores[at, 4 + kind] = score
    metadata = {"names": dict(enumerate(names)), "stride": 32, **options.pop("metadata", {})}
    rows, scores = (rows.T, scores.T) if layout == "v8" else (rows, scores)
    return giving(path, rows, scores, bright=0.7, metadata=metadata, **options)


def badge_reader(path, batch="batch", offset=0.01):
    """An embedder that goes by the greenest and the bluest pixel alone."""
    nodes = [
        node("Conv", ["in", "mix", "bias"], ["excess"]), node("Relu", ["excess"], ["strong"]),
        node("GlobalMaxPool", ["strong"], ["most"]), node("Flatten", ["most"], ["row"]),
        node("Add", ["row", "offset"], ["out"]),
    ]  # fmt: skip
    mix = np.reshape([-1.0, 1, 0, -1, 0, 1], (2, 3, 1, 1))
    return saved(path, (batch, 3, 256, 128), nodes, {"mix": mix, "bias": [-3.3, -3.3], "offset": offset})


def nanotrack(folder, logit, sides=(32, 32, 32, 32)):
    """A verifier that gives every cell that logit, and those distances to the left, top, right and bottom."""
    folder.mkdir(exist_ok=True)
    pooled = node("AveragePool", ["in"], ["out"], kernel_shape=[15, 15], strides=[16, 16])
    saved(folder / "nanotrack_backbone.onnx", (1, 3, 255, 255), [pooled], {})
    cells = np.ones((1, 1, 15, 15))
    constants = {"a": cells * np.reshape([0, logit], (2, 1, 1)), "b": cells * np.reshape(sides, (4, 1, 1))}
    nodes = [node("Identity", ["a"], ["classes"]), node("Identity", ["b"], ["sides"])]
    ends = {"inputs": ("template", "search"), "outputs": ("classes", "sides")}
    saved(folder / "nanotrack_head.onnx", (1, 3, "rows", "columns"), nodes, constants, **ends)
    return str(folder)


def failing_when_bright(path):
    """A detector that loads, and then reads past the end of a table."""
    nodes = [
        node("ReduceMax", ["in"], ["most"], keepdims=0), node("Div", ["most", "bright"], ["share"]),
        node("Cast", ["share"], ["index"], to=onnx.TensorProto.INT64), node("Gather", ["rows", "index"], ["out"]),
    ]  # fmt: skip
    return saved(path, (1, 3, SIDE, SIDE), nodes, {"rows": np.zeros((1, 1, len(CELLS), 85)), "bright": 180.0})

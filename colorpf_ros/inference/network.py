"""One ONNX file, run on one thread."""

import hashlib
from pathlib import Path

import numpy as np

from colorpf_ros.base import libraries

MAX_MODEL_BYTES = 512 << 20
_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16}


class Network:
    """`shapes` are those of its inputs, with 0 for a free side. `digest` is its identity.

    `edit` replaces some of the file's bytes by others before it is loaded.
    """

    def __init__(self, path: Path, edit: tuple[bytes, bytes] | None = None) -> None:
        runtime = libraries.load("onnxruntime")
        if not path.is_file():
            raise ValueError(f"{path} is not a file; give an .onnx file")
        if path.stat().st_size > MAX_MODEL_BYTES:
            raise ValueError(f"{path} is too large: the limit is {MAX_MODEL_BYTES >> 20} MiB")
        self.path, self.digest = path, hashlib.sha256(path.read_bytes()).hexdigest()
        options = runtime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4  # its errors come as exceptions too
        try:
            model = path.read_bytes().replace(*edit) if edit else str(path)
            self._session = runtime.InferenceSession(model, options, ["CPUExecutionProvider"])
        except Exception as error:  # its own types, which share no base
            cause = _cause(error)
            raise ValueError(f"{path} is damaged or is not ONNX ({cause}); download or export it again") from None
        self._inputs = self._session.get_inputs()
        self.shapes = [tuple(side if type(side) is int else 0 for side in each.shape) for each in self._inputs]
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map

    def picture_shape(self, kind: str) -> tuple[int, int, int]:
        """The batch, height and width of its one input, or ValueError."""
        if [(len(shape), shape[1:2]) for shape in self.shapes] != [(4, (3,))] or self._inputs[0].type not in _TYPES:
            taken = ", ".join(f"{each.type} {shape}" for each, shape in zip(self._inputs, self.shapes))
            raise ValueError(f"{self.path} is not {kind}: it must take float pictures as NCHW, and it takes {taken}")
        batch, _, height, width = self.shapes[0]
        return batch, height, width

    def run(self, *inputs: np.ndarray) -> list[np.ndarray]:
        given = {each.name: np.asarray(value, _TYPES.get(each.type)) for each, value in zip(self._inputs, inputs)}
        try:
            return [np.asarray(each, np.float32) for each in self._session.run(None, given)]
        except Exception as error:
            raise ValueError(f"{self.path} failed: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    return " ".join(str(error).split()).rpartition(" : ")[2][-160:].rstrip(".")

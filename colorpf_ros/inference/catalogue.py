"""The models that are known by name: who publishes them, and where they are kept once downloaded."""

import os
from pathlib import Path
from typing import NamedTuple

FOLDER_VARIABLE = "COLORPF_MODELS"


class KnownModel(NamedTuple):
    setting: str
    megabytes: float
    licence: str
    address: str
    digest: str  # SHA-256


KNOWN = {
    "yolox_nano": KnownModel(
        "detector.model", 3.7, "Apache-2.0",
        "https://github.com/Megvii-BaseDetection/YOLOX/releases/download/0.1.1rc0/yolox_nano.onnx",
        "c789161ed43c8269fcd4e67c67eeeb4e80c622da2eb296a20bc6007bd18a0b7d",
    ),
    "osnet": KnownModel(
        "reid.model", 0.9, "MIT (trained on MSMT17, a research data set)",
        "https://huggingface.co/kornia/osnet/resolve/main/osnet_x0_25_msmt17.onnx",
        "e78604f4ccda49b8f41cd0f8f7303800ce75d2361895ebb0729513c1bf53d277",
    ),
}  # fmt: skip


def models_folder() -> Path:
    return Path(os.path.expanduser(os.environ.get(FOLDER_VARIABLE) or "~/.cache/colorpf/models"))


def file_of(name: str, folder: Path) -> Path:
    return folder / KNOWN[name].address.rpartition("/")[2]


def located(model: str, setting: str) -> Path:
    """The file that a setting's value means, or ValueError."""
    path = file_of(model, models_folder()) if model in KNOWN else Path(os.path.expanduser(model))
    if model in KNOWN and KNOWN[model].setting != setting:
        raise ValueError(f"{model} is a model for {KNOWN[model].setting}")
    if model in KNOWN and not path.exists():
        raise ValueError(f"{model} is not in {path.parent}; download it with: colorpf models get {model}")
    if not path.exists():
        names = " or ".join(name for name, known in KNOWN.items() if known.setting == setting)
        raise ValueError(f"{model} does not exist; give the path of an .onnx file, or the name {names}")
    return path

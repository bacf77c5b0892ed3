"""The models that are known by name: who publishes them, and where they are kept once downloaded."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

FOLDER_VARIABLE = "COLORPF_MODELS"


class KnownModel(NamedTuple):
    setting: str
    megabytes: float
    licence: str
    files: Mapping[str, str]  # each address, and its SHA-256


_NANOTRACK = (
    "https://raw.githubusercontent.com/HonglinChu/SiamTrackers/248663fde6bf7c40190cf10ee396d5662919ecd3/"
    "NanoTrack/models/nanotrackv3/nanotrack"
)
KNOWN = {
    "yolox_nano": KnownModel("detector.model", 3.7, "Apache-2.0", {
        "https://github.com/Megvii-BaseDetection/YOLOX/releases/download/0.1.1rc0/yolox_nano.onnx":
            "c789161ed43c8269fcd4e67c67eeeb4e80c622da2eb296a20bc6007bd18a0b7d",
    }),
    "osnet": KnownModel("reid.model", 0.9, "MIT (trained on MSMT17, a research data set)", {
        "https://huggingface.co/kornia/osnet/resolve/main/osnet_x0_25_msmt17.onnx":
            "e78604f4ccda49b8f41cd0f8f7303800ce75d2361895ebb0729513c1bf53d277",
    }),
    "nanotrack": KnownModel("verifier.model", 2.6, "Apache-2.0", {
        f"{_NANOTRACK}_backbone.onnx": "50be1320abf9384fd3479ea829f95e244cf3f3838190c5ab60c750fb8c1ce828",
        f"{_NANOTRACK}_head.onnx": "75357903be3f4817c965af16cb5a11fd32b1467f597a408405a98635ac63f61d",
    }),
}  # fmt: skip


def models_folder() -> Path:
    return Path(os.path.expanduser(os.environ.get(FOLDER_VARIABLE) or "~/.cache/colorpf/models"))


def file_of(address: str, folder: Path) -> Path:
    return folder / address.rpartition("/")[2]


def is_downloaded(name: str, folder: Path) -> bool:
    return all(file_of(address, folder).exists() for address in KNOWN[name].files)


def path_of(name: str, folder: Path) -> Path:
    """What its setting takes: its file, or the folder if it has several."""
    first, *others = KNOWN[name].files
    return folder if others else file_of(first, folder)


def located(model: str, setting: str) -> Path:
    """The file or folder that a setting's value means, or ValueError."""
    path = path_of(model, models_folder()) if model in KNOWN else Path(os.path.expanduser(model))
    if model in KNOWN and KNOWN[model].setting != setting:
        raise ValueError(f"{model} is a model for {KNOWN[model].setting}")
    if model in KNOWN and not is_downloaded(model, models_folder()):
        raise ValueError(f"{model} is not in {models_folder()}; download it with: colorpf models get {model}")
    if not path.exists():
        names = " or ".join(name for name, known in KNOWN.items() if known.setting == setting)
        raise ValueError(f"{model} does not exist; give the model's path, or the name {names}")
    return path

"""Makes message packages from lists of their fields, and installs them in the environment that runs this.

It needs cmake, a C++ compiler, Python's headers, and the wheels in requirements/messages.txt.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

from colorpf_ros.io.detections import FIELDS

MESSAGES = {"tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms", **FIELDS}
BUILD = """cmake_minimum_required(VERSION 3.20)
project({name})
foreach(needed ament_cmake rosidl_default_generators geometry_msgs std_msgs)
  find_package(${{needed}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {files} DEPENDENCIES geometry_msgs std_msgs)
ament_package()
"""
MANIFEST = """<package format="3">
  <name>{name}</name><version>0.0.0</version><description>For tests only</description><license>Apache-2.0</license>
  <maintainer email="tests@example.com">colorpf_ros</maintainer>
  <member_of_group>rosidl_interface_packages</member_of_group><export><build_type>ament_cmake</build_type></export>
</package>
"""


def mend_include_paths():
    """The wheels' CMake files name the headers of the machine that built them."""
    ours = {r"include/python[\d.]+": sysconfig.get_path("include"), r"lib/[^\";]*numpy[^\";]*": np.get_include()}
    for file in Path(sys.prefix).glob("share/*/cmake/*.cmake"):
        text = mended = file.read_text()
        for theirs, path in ours.items():
            mended = re.sub(rf"/opt/python/[\w-]+/{theirs}", path, mended)
        if mended != text:
            file.write_text(mended)


def generate(name, messages, folder):
    (folder / "msg").mkdir()
    for message, fields in messages.items():
        (folder / f"msg/{message}.msg").write_text(fields.replace("; ", "\n") + "\n")
    files = " ".join(f"msg/{message}.msg" for message in messages)
    (folder / "CMakeLists.txt").write_text(BUILD.format(name=name, files=files))
    (folder / "package.xml").write_text(MANIFEST.format(name=name))
    environment = {**os.environ, "AMENT_PREFIX_PATH": sys.prefix, "CMAKE_PREFIX_PATH": sys.prefix}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = [f"-DCMAKE_INSTALL_PREFIX={sys.prefix}", f"-DPython3_EXECUTABLE={sys.executable}", "-DBUILD_TESTING=OFF"]
    for words in ["-B", "build", *options], ["--build", "build", "--parallel", "2", "--target", "install"]:
        done = subprocess.run(["cmake", *words], cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{done.stdout}{done.stderr}cannot generate {name}")


if __name__ == "__main__":
    if sys.prefix == sys.base_prefix:
        sys.exit("run this in a virtual environment, so that it cannot replace the real packages")
    mend_include_paths()
    for name in sorted({kind.partition("/")[0] for kind in MESSAGES}):
        messages = {kind.split("/")[-1]: fields for kind, fields in MESSAGES.items() if kind.startswith(name)}
        with tempfile.TemporaryDirectory() as folder:
            generate(name, messages, Path(folder))
        subprocess.run([sys.executable, "-c", f"import {name}.msg"], check=True)

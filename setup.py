import sys
from glob import glob

from setuptools import find_packages, setup

PACKAGE = "colorpf_ros"
FOR_PIP = [
    "matplotlib>=3.5",
    "numba>=0.55.1,<0.69",  # compute/ uses its internals, so this is the newest that is tested
    "numpy>=1.21.5",
    "opencv-contrib-python-headless>=4.5.4",
    "pillow>=9.0",
    "PyYAML>=5.4",
    "scipy>=1.8",
    "tqdm>=4.57",
]
# colcon runs this file directly, and there package.xml says what is needed. pkg_resources would enforce the list above
# in every executable that colcon makes, and it cannot see apt's OpenCV.
BUILT_BY_PIP = "setuptools.build_meta" in sys.modules

setup(
    name=PACKAGE,
    version="0.1.0",
    description="A fast colour particle filter that follows targets in camera images, with a ROS 2 node",
    license="Apache-2.0",
    maintainer="Colorpfros maintainers",
    maintainer_email="maintainers@users.noreply.colorpfros.example",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={f"{PACKAGE}.ros.web": ["static/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/examples", glob("examples/*.py")),
        (f"share/{PACKAGE}/launch", glob("launch/*.py")),
        (f"share/{PACKAGE}/config", glob("config/*.*")),
        (f"share/{PACKAGE}/config/presets", glob("config/presets/*.yaml")),
    ],
    python_requires=">=3.10",
    install_requires=FOR_PIP if BUILT_BY_PIP else [],
    extras_require={
        "crowds": ["trackeval>=1.3"],
        "models": ["onnxruntime>=1.16", "pooch>=1.5"],
        "rosbags": ["rosbags>=0.11"],
        "tune": ["optuna>=3.1"],
        "web": ["aiohttp>=3.8", "psutil>=5.9", "qrcode>=7.3"],
        "test": ["pytest", "hypothesis"],
    },
    entry_points={
        "console_scripts": [
            "colorpf = colorpf_ros.cli.main:main",
            "colorpf_follower = colorpf_ros.ros.follower:main",
            "colorpf_node = colorpf_ros.ros.node_main:main",
            "colorpf_player = colorpf_ros.ros.player:main",
            "colorpf_web = colorpf_ros.ros.web_main:main",
        ]
    },
    zip_safe=False,  # numba caches beside the source files
)

"""Real depth, through the node. It skips unless the kitchen footage lies beside COLORPF_SEQUENCES."""

import itertools

import numpy as np
import pytest
from ros_rig import Header

from colorpf_ros.io.files.box_files import read_box_file
from colorpf_ros.io.pixels.depth import read_depth
from colorpf_ros.io.sources import open_source
from colorpf_ros.ros.conversions import messages, stamps

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import Image

# Each object's first frame, and its place in the world.
OBJECTS = {
    "mug": (0, (-0.69, -0.14, 1.95)),
    "booklet": (0, (-0.18, 0.06, 1.65)),
    "lunchbox": (374, (0.59, -0.05, 1.72)),
    "gamepad": (374, (0.79, 0.06, 1.61)),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_an_object_stays_at_its_place_in_the_world_as_the_camera_moves(sequences, rig, name):
    folder, shared = sequences.parent / "kitchen" / name, sequences.parent / "kitchen_depth"
    first, place = OBJECTS[name]
    if not (folder.is_dir() and shared.is_dir()):
        pytest.skip("there are no kitchen and kitchen_depth folders beside COLORPF_SEQUENCES")
    poses, cameras = rig.listen(PoseWithCovarianceStamped, "colorpf/pose"), np.loadtxt(shared / "poses.txt")
    rig.start({"field_of_view": 62.73}, list(read_box_file(folder / "groundtruth_rect.txt").rows[0].box))
    depths = rig.publisher(Image, "depth")
    with open_source(folder) as source:
        files = sorted((shared / "depth").iterdir())[first:]
        for index, file, (picture, _) in zip(itertools.count(first), files, source):
            header = Header(frame_id="optical")
            header.stamp.sec, header.stamp.nanosec = divmod(10**9 + index * 10**9 // 30, 10**9)
            depths.publish(messages.depth_message(header, read_depth(file)))
            rig.show(picture, 10**9 + index * 10**9 // 30)
    errors, covered = [], []
    for pose in poses:
        at, camera = pose.pose.pose.position, cameras[round((stamps.seconds(pose.header.stamp) - 1) * 30)]
        errors.append(np.linalg.norm(camera.reshape(3, 4) @ (at.x, at.y, at.z, 1) - place))
        distance, deviation = np.linalg.norm((at.x, at.y, at.z)), sum(pose.pose.covariance[:15:7]) ** 0.5
        covered.append(abs(distance - np.linalg.norm(camera[3::4] - place)) < 3 * deviation)
    print(f"{name}: {len(errors)} poses, median {np.median(errors):.3f} m, {np.mean(np.less(errors, 0.1)):.0%} near")
    print(f"{np.mean(covered):.1%} of the distances are within three deviations")
    # Another processor acts as another seed, and about one seed in twelve takes a wrong thing for ten frames.
    assert len(errors) > 50 and np.median(errors) < 0.05 and np.mean(np.less(errors, 0.1)) >= 0.8

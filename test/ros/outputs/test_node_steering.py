"""The bearing and the status, which a controller acts on."""

import numpy as np
import pytest
from ros_rig import BOX, camera_info, picture, values_of

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import CameraInfo

OTHER = [200.0, 100.0, 40.0, 60.0]


def slopes(message):
    ray = message.vector
    assert np.linalg.norm([ray.x, ray.y, ray.z]) == pytest.approx(1)
    return ray.x / ray.z, ray.y / ray.z


def test_the_bearing_goes_by_the_calibration_else_the_field_of_view_else_a_guess(rig):
    bearings = rig.listen(Vector3Stamped, "colorpf/bearing")
    rig.start()
    assert slopes(rig.output(bearings, picture(BOX))) == pytest.approx((-80 / 277, -10 / 277), abs=0.01)
    assert rig.log.count("the bearing is rough") == 1
    assert rig.set({"field_of_view": 90}).successful and not rig.set({"field_of_view": 180}).successful
    assert slopes(rig.output(bearings, picture(BOX))) == pytest.approx((-80 / 160, -10 / 160), abs=0.02)
    rig.publisher(CameraInfo, "camera_info").publish(camera_info())
    rig.until(lambda: slopes(rig.output(bearings, picture(BOX))) == pytest.approx((-70 / 300, -15 / 300), abs=0.01))


def test_every_frame_has_each_targets_status_and_a_bearing_only_if_the_first_is_seen(rig):
    reports, bearings = rig.listen(DiagnosticArray, "colorpf/status"), rig.listen(Vector3Stamped, "colorpf/bearing")
    rig.start(box=None)
    assert rig.output(reports, picture(BOX, OTHER)).status == []
    rig.set({"targets.é.box": BOX})
    rig.set({"targets.b.box": OTHER})
    rig.output(bearings, picture(BOX, OTHER))
    headers, gone = [], [0, 0, 0, 0]
    for frame in [picture(BOX, OTHER)] * 2 + [picture(gone, OTHER)] * 14:
        rig.show(frame)
        headers.append(rig.header)
    rig.output(bearings, picture(BOX, OTHER))
    rig.until(lambda: any(report.header == headers[-1] for report in reports))
    statuses = [next(report.status for report in reports if report.header == header) for header in headers]
    assert [first.message for first, _ in statuses] == ["tracking"] * 2 + ["occluded"] * 10 + ["lost"] * 4
    assert [statuses[index][0].level for index in (0, 2, -1)] == [
        DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR,
    ]  # fmt: skip
    assert {(first.name, second.name, second.message) for first, second in statuses} == {("é", "b", "tracking")}
    assert float(values_of(statuses[0][0])["confidence"]) > 0.9
    assert float(values_of(statuses[0][0])["probability"]) > 0.9
    assert [each.header for each in bearings if each.header in headers] == headers[:2]

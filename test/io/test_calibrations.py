import pytest
from camera_servers import CALIBRATION

from colorpf_ros.io.calibrations import read_calibration


def test_the_file_gives_the_fields_of_a_camera_info(tmp_path):
    (tmp_path / "ost.yaml").write_text(CALIBRATION)
    fields = read_calibration(f"file://{tmp_path}/ost.yaml")
    assert (fields["width"], fields["height"], fields["distortion_model"]) == (640, 480, "plumb_bob")
    assert (fields["k"][0], fields["p"][5], fields["r"][8], fields["d"]) == (600, 590, 1, [1e-5, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("camera_matrix", "matrix", "no camera_matrix"),
        ("[600., 0.,", "[0, 0.,", "no focal length"),
        ("[600., 0.,", "[600.,", "camera_matrix needs .* 9 numbers, not 8"),
        ("1e-05", "nan", "distortion_coefficients holds something that is not a finite number"),
        ("plumb_bob", "equidistant", "distortion_coefficients needs .* 4 numbers, not 5"),
        ("plumb_bob", "omni", "distortion_model must be one of"),
        ("image_height: 480", "", "image_height must be"),
        ("image_height", "\timage_height", "not YAML at line"),
    ],
)
def test_a_bad_file_gets_one_line_with_the_cause(tmp_path, old, new, cause):
    (tmp_path / "ost.yaml").write_text(CALIBRATION.replace(old, new))
    with pytest.raises(ValueError, match=rf"^cannot read the calibration \S+ost\.yaml: .*{cause}.*\Z"):
        read_calibration(str(tmp_path / "ost.yaml"))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path, cause in ((tmp_path / "absent.yaml", "No such file"), (tmp_path, "not a regular file")):
        with pytest.raises(ValueError, match=cause):
            read_calibration(str(path))

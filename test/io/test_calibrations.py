import cv2
import numpy as np
import pytest
from camera_servers import CALIBRATION

from colorpf_ros.io.files.calibrations import read_calibration


def test_the_file_gives_the_fields_of_a_camera_info(tmp_path):
    (tmp_path / "ost.yaml").write_text(CALIBRATION)
    fields = read_calibration(f"file://{tmp_path}/ost.yaml")
    assert (fields["width"], fields["height"], fields["distortion_model"]) == (640, 480, "plumb_bob")
    assert (fields["k"][0], fields["p"][5], fields["r"][8], fields["d"]) == (600, 590, 1, [1e-5, 0, 0, 0, 0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_does_not_matter(tmp_path, encoding):
    (tmp_path / "ost.yaml").write_text("# caméra\n" + CALIBRATION, encoding, newline="\r\n")
    assert read_calibration(str(tmp_path / "ost.yaml"))["k"][0] == 600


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


def save_by_opencv(path, **values):
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for key, value in values.items():
        storage.write(key, value)
    storage.release()
    return str(path)


K = np.array([[300.0, 0, 321], [0, 310, 239], [0, 0, 1]])


@pytest.mark.parametrize("suffix", ["yaml", "xml", "json"])
@pytest.mark.parametrize(
    ("values", "model"),
    [
        ({"camera_matrix": K, "distortion_coefficients": np.full((5, 1), 0.1)}, "plumb_bob"),
        ({"cameraMatrix": K, "dist_coeffs": np.full((1, 8), 0.1)}, "rational_polynomial"),
        ({"Camera_Matrix": K, "distCoeffs": np.full((4, 1), 0.1), "fisheye_model": 1.0}, "equidistant"),
    ],
)
def test_what_opencv_saves_is_read_too(tmp_path, suffix, values, model):
    fields = read_calibration(save_by_opencv(tmp_path / f"a.{suffix}", image_width=640, image_height=480, **values))
    assert (fields["width"], fields["height"], fields["distortion_model"]) == (640, 480, model)
    assert fields["k"] == K.ravel().tolist() and set(fields["d"]) == {0.1}


def test_one_of_opencvs_that_will_not_do_says_what_it_needs(tmp_path):
    path = tmp_path / "a.xml"
    size = {"image_width": 640, "image_height": 480}
    with pytest.raises(ValueError, match="needs the keys camera_matrix, image_width and image_height"):
        read_calibration(save_by_opencv(path, K=K, **size))
    with pytest.raises(ValueError, match="image_width must be"):
        read_calibration(save_by_opencv(path, camera_matrix=K))
    with pytest.raises(ValueError, match="if `d` is the lens's distortion, name it distortion_coefficients"):
        read_calibration(save_by_opencv(path, camera_matrix=K, D=np.ones((4, 1)), **size))
    path.write_text(path.read_text()[:-40])
    with pytest.raises(ValueError, match="OpenCV cannot read it"):
        read_calibration(str(path))


@pytest.mark.parametrize("first_line", ["", "%YAML:1.0\n"])
def test_opencvs_tags_on_ros_keys_lose_nothing(tmp_path, first_line):
    keys = {"camera_matrix": K, "projection_matrix": 2 * K @ np.eye(3, 4), "image_width": 640, "image_height": 480}
    path = tmp_path / "a.yaml"
    save_by_opencv(path, **keys)
    path.write_text(first_line + path.read_text().partition("---\n")[2])
    assert read_calibration(str(path))["p"][0] == 600

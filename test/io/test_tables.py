"""Files of detections and of poses, and the limits of every table."""

import numpy as np
import pytest

from colorpf_ros.io.files import tables
from colorpf_ros.io.files.box_files import read_box_file
from colorpf_ros.io.files.disk import MAX_TABLE_BYTES
from colorpf_ros.io.files.mot_files import read_detection_file
from colorpf_ros.io.files.pose_files import read_poses

LINES = "0 1 2 3 0 0.6 0 0.8\n0.5 1.5 2 3 0 0.6 0 0.8\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "table.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "table.txt"

    return save


def poses(header, line, times=(0, 0.5)):
    return header + "\n" + "".join(line.format(t=time, x=x) + "\n" for time, x in zip(times, (1, 1.5)))


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("1,-1,10,20,30,40,0.5,-1,-1,-1\n3,-1,1,2,3,4,0.5,-1,-1,-1\n", "person"),
        ("\ufeffframe;id;x;y;w;h;score\r\n1;;10;20;30;40;0,5\r\n3;;1;2;3;4;0,5\r\n\r\n", "person"),
        ("# from 0\n0 -1 10 20 30 40 50\n2 -1 1 2 3 4 50\n", "person"),
        ("frame,id,x1,y1,x2,y2,conf,class\n3,7,1,2,4,6,.5,cat\n1,7,10,20,40,60,.5,dog\n", "dog"),
        ("1.0e0,-1,10,20,30,40,5e-1,16\n3,-1,1,2,3,4,0.5,0\n", "16"),
        ("1,-1,10,20,30,40,0.5,1.6e+01\n3,-1,1,2,3,4,0.5,0.0\n", "16"),
        ("1,-1,10,20,30,40,0.5,3d_printer\n3,-1,1,2,3,4,0.5,7\n", "3d_printer"),
        ("1 -1 10 20 30 40 0.5 traffic light\n3 -1 1 2 3 4 0.5 dog # far off\n", "traffic light"),
        ('1,-1,10,20,30,40,0.5,"bay #2; left, top; 6"""\n3,-1,1,2,3,4,0.5,dog\n4,-1,1,2,3', 'bay #2; left, top; 6"'),
        ("Run 2\nid,frame,x,y,w,h,class,score\n9,1,10,20,30,40,16,0.5\n9,3,1,2,3,4,16,0.5\n", "16"),
        ("label,score,h,w,y,x,frame,note\ncafe\u0301,0.5,40,30,20,10,1,a\ndog,1,4,3,2,1,3,b\n", "caf\u00e9"),
        ("frame,id,x,y,w,h,score\n1,-1,10,20,30,40,0.5,-1,-1,-1\n3,-1,NaN,2,3,4,0.5,-1,-1,-1\n", "person"),
    ],
)
def test_detections_as_people_save_them(saved, text, label):
    found = read_detection_file(saved(text))
    assert sorted(found) == [0, 2] and found[0] == [((10, 20, 30, 40), 0.5, label)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("".join(f"{frame},-1,{9 * frame},50,{9 * frame + 30},90,0.9\n" for frame in range(1, 9)), "like two corners"),
        ("1,-1,10,20,3,4,16,0.9\n", "the class before the score"),
        ("".join(f"1,{frame},10,20,3,4,0.9\n" for frame in range(1, 21)), "the id before the frame"),
        ("0 0.5 0.4 0.1 0.2 0.9\n", "YOLO's labels"),
        ("frame,id,cx,cy,w,h,score\n1,-1,10,20,3,4,0.9\n", "line 1: .*centres"),
        ("time,x,y,w,h,score\n1,10,20,3,4,0.9\n", "no column named `frame`"),
        ("frame,x,y,w,h,certainty\n1,10,20,3,4,0.9\n", "whether `certainty` is the score"),
        ("a,b,c,d,e,f,g\n1,-1,10,20,3,4,0.9\n", "does not say which columns"),
        ("0,1,2,3,4,5,6\n1,-1,10,20,3,4,0.9\n", "does not say which columns"),
        ("1,-1,10,20,3,4,0.9\n1,-1,1,200,20,3,4,0.9\n", "line 2: found 8 values .* no thousands separators"),
        ("1,-1,10,20,3,4,0.9,café\n".encode("cp1252"), "not in UTF-8"),
    ],
)
def test_detections_that_are_ambiguous_are_refused_with_the_cause(saved, content, cause):
    with pytest.raises(ValueError, match=f"table.txt.*{cause}"):
        read_detection_file(saved(content), 20)


@pytest.mark.parametrize(
    "content",
    [
        "# timestamp tx ty tz qx qy qz qw\n\n" + LINES,
        "# columns: time x y z qx qy qz qw (in metres)\n# the rotation is qx qy qz qw\n" + LINES,
        ("time,x,y,z,qx,qy,qz,qw\n" + LINES.replace(" ", ",")).replace("\n", "\r\n").encode("utf-8-sig"),
        LINES.replace(" ", "\t").encode("utf-16"),
        LINES.replace(" ", ";").replace(".", ","),
        LINES.replace(".", ","),
        "".join(reversed(LINES.splitlines(True) * 2)),
        LINES.rstrip(),
        LINES + "1.0 2 2",
        poses("Run 2\nof the robot", "{t} {x} 2 3 0 0.6 0 0.8 7"),
        poses("seq,z,y,x,qw,qx,qy,qz,stamp,frame_id", "7,3,2,{x},0.8,0,0.6,0,{t},odom"),
        poses("time position.x position.y position.z orientation.w orientation.x orientation.y orientation.z",
              "{t} {x} 2 3 0.8 0 0.6 0"),
        poses("#timestamp [ns],v_x,v_y,v_z,p_x [m],p_y [m],p_z [m],q_w [],q_x [],q_y [],q_z []",
              "{t},0,0,0,{x},2,3,0.8,0,0.6,0", (0, 500_000_000)),
        poses("t_ms x_mm y_mm z_mm qx qy qz qw", "{t} {x}e3 2000 3000 0 0.6 0 0.8", (0, 500)),
        poses("t,x,y,z,qx,qy,qz,qw\nms,m,m,m,-,-,-,-", "{t},{x},2,3,0,0.6,0,0.8", (0, 500)),
        poses("stamp.sec,stamp.nanosec,x,y,z,qx,qy,qz,qw", "0,{t},{x},2,3,0,0.6,0,0.8", (0, 500_000_000)),
    ],
)  # fmt: skip
def test_poses_as_people_save_them(saved, content):
    times, found = read_poses(saved(content))
    assert times == [0, 0.5]
    np.testing.assert_allclose(found, [(1, 2, 3, 0, 0.6, 0, 0.8), (1.5, 2, 3, 0, 0.6, 0, 0.8)])


@pytest.mark.parametrize("unit", [1, 1e3, 1e6, 1e9])
def test_times_since_1970_show_their_unit(saved, unit):
    text = poses("", "{t:.1f} {x} 2 3 0 0 0 1", (1.7e9 * unit, (1.7e9 + 0.5) * unit))
    assert read_poses(saved(text))[0] == pytest.approx([1.7e9, 1.7e9 + 0.5], abs=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no poses"),
        ("1 0 0 0 0 1 0 0 0 0 1 0\n", "line 1: found 12 numbers"),
        (LINES + "1 0 0 0 0 0 0 0\n", "line 3: the pose has a quaternion of length 0"),
        (LINES + "1 nan 0 0 0 0 0 1\n", "line 3: 'nan' is not a number"),
        ("# t x y z q0 q1 q2 q3\n" + LINES, "the quaternion's order"),
        ("# a b c d qw qx qy qz\n" + LINES, "must name one time, position and rotation"),
        ("a b c d e f g h\n" + LINES, "does not say which columns"),
        ("".join(f"1.70000e+09 {x} 0 0 0 0 0 1\n" for x in range(9)), "several poses for one time"),
        ("".join(f"{frame} 0 0 0 0 0 0 1\n" for frame in range(20)), "look like frame numbers"),
    ],
)
def test_poses_that_cannot_be_right_are_refused(saved, text, cause):
    with pytest.raises(ValueError, match=f"table.txt.*{cause}"):
        read_poses(saved(text), 20)


@pytest.mark.parametrize("read", [read_box_file, read_detection_file, read_poses])
def test_a_table_past_a_limit_is_refused_before_any_row_is_read(saved, read):
    with pytest.raises(ValueError, match="the limit is 2,000,000 lines"):
        read(saved("1\n" * (tables.MAX_LINES + 1)))
    with pytest.raises(ValueError, match="the limit of 1,000,000 characters"):
        read(saved("1," * tables.MAX_LINE_LENGTH))
    with (path := saved("")).open("wb") as file:
        file.truncate(MAX_TABLE_BYTES + 1)
    with pytest.raises(ValueError, match="the limit is 128 MiB"):
        read(path)

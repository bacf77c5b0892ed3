import itertools

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from colorpf_ros.evaluation.annotated import truths
from colorpf_ros.io.files.box_files import parse_box, read_box_file

BOXES = [[10, 20, 30.5, 40], [-3, 21, 31, 41]]


def read_boxes(path):
    return np.reshape([row.box for row in read_box_file(path).rows], (-1, 4))


def read(tmp_path, content):
    path = tmp_path / "boxes.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_boxes(path)


@pytest.mark.parametrize(
    "content",
    [
        "10,20,30.5,40\n-3,21,31,41",
        "10\t20\t30.5\t40\r\n-3\t21\t31\t41\r\n",
        "10\t\t20\t30.5\t40\t\r-3\t21\t31\t41\r",
        "  10  20 30.5   40 \n\n\n-3 21 31 41\n\n",
        "10, 20, 30.5, 40,\n,,,\n\u22123,\t21,\t31,\t41,\n",
        "\ufeff10,20,30.5,40\n-3,21,31,41\n",
        "x,y,w,h\r\n10,20,30.5,40\r\n-3,21,31,41\r\n".encode("utf-16"),
        "Größe 2\nx;y;Breite;Höhe\n10;20;30,5;40\n-3;21;31;41\n".encode("cp1252"),
        '"x","y","w","h"\n"10","20","30.5","40"\n"-3","21","31","41"\n',
        "# run 1 of 2\n1.0e+01 2.0e+01 3.05e+01 4.0e+01 # first\n# more\n-3 21 31 41\n",
        "[10, 20, 30.5, 40]\n(-3, 21, 31, 41)\n",
        "frame,Height (px),Width (px),X,Y,note\n0,40,30.5,10,20,start\n1,41,31,-3,21,\n",
        "xtl,ytl,xbr,ybr\n10,20,40.5,60\n-3,21,28,62\n",
        "top_left_x,top_left_y,bottom_right_x,bottom_right_y\n10,20,40.5,60\n-3,21,28,62\n",
        "bbox_y,bbox_x,bbox_height,bbox_width\n20,10,40,30.5\n21,-3,41,31\n",
        "x,y,x2,y2\n10,20,40.5,60\n-3,21,28,62\n",
        "Boxes,,,\n,,,\n10,20,30.5,40\n-3,21,31,41",
        "x,y,w,h\npx,px,px,px\n10,20,30.5,40\n-3,21,31,41",
        "frame,id,bb_left,bb_top,bb_width,bb_height,conf,x,y,z\n1,7,10,20,30.5,40,1,5,6,0\n2,7,-3,21,31,41,1,5,6,0",
        "Boxes of the ball\n10,20,30.5,40\n-3,21,31,41",
        "1,7,10,20,30.5,40,1,1,1.0\n2,7,-3,21,31,41,1,1,0.5\n",
        "1, 7, 10, 20, 30.5, 40, 1, -1, -1, -1\n2, 7, -3, 21, 31, 41, 1, -1, -1, -1\n",
        ",x,y,w,h\n0,10,20,30.5,40\n1,-3,21,31,41\n",
        "# xmin ymin xmax ymax\n10 20 40.5 60\n-3 21 28 62\n",
        "x1,y1,x2,y2,x3,y3,x4,y4\n20,20,40.5,30,30,60,10,50\n-3,21,28,21,28,62,-3,62\n",
        "10,20,30.5,40\n-3,21,31,41".encode("utf-16-le"),
        "10,20,30.5,40\n-3,21,31,41".encode("utf-32"),
        "10,20,30.5,40\n\ufeff-3,21,31,41",
        "10,20,30.5,40\n-3,21,28,21,28,62,-3,62\n",
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    assert read(tmp_path, content).tolist() == BOXES


@pytest.mark.parametrize("absent", ["NaN,NaN,NaN,NaN", "nan", "nan " * 8, "0,0,0,0", "-1,-1,-1,-1", "#N/A," * 4])
def test_an_absent_target_keeps_its_row(tmp_path, absent):
    boxes = read(tmp_path, f"{absent}\n1,2,3,4\n{absent}\n")
    np.testing.assert_array_equal(boxes, [[np.nan] * 4, [1, 2, 3, 4], [np.nan] * 4])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,3,4\n\n1,2,3\n", "line 3: expected 4 numbers.*found 3"),
        ("0,1,2,3,4\n", "line 1: expected 4 numbers.*found 5"),
        ("l0,2,3,4\n1,2,3,4\n", "line 1: 'l0' is not a number"),
        ("#REF!,2,3,4\n1,2,3,4\n", "line 1: '#REF!' is not a number"),
        ("1,2,3,4\r\nx,y,w,h\r\n", "line 2: 'x' is not a number"),
        ("1,2,1e999,4\n", "line 1: '1e999' is not a number"),
        ("1,NaN,3,4\n", "line 1: part of the box is missing"),
        ("1,2,-3,4\n", "line 1: the width and height must be above 0"),
        ("x,y,w,h\n1,1,200,3,4\n", "line 2: found 5 values under a header of 4"),
        ("1;2;3,5;4\n1;1.200;3;4\n", "line 2: '1.200' has a point"),
        ("258,5,219,9,32,1,88,7\n", "line 1: these 8 numbers are not a polygon"),
        ("cx,cy,w,h\n5,5,2,2\n", "line 1: .*centres"),
        ("a,b,c,d\n5,5,9,9\n", "the header 'a,b,c,d' does not say"),
        ("links oben rechts unten\n5 5 9 9\n", "does not say which columns"),
        ("t,n,a,b,c,d\n0,1,5,5,9,9\n", "does not say which columns"),
        ("1,1,5,5,9,9,1,1,1\n2,1,5,5\n", "line 2: found 4 values in a file of 9"),
        ('1,2,3,4\n"1,200",2,3,4\n', "line 2: the comma in .* may mark decimals or thousands"),
        ("".join(f"{x},50,{x + 30},90\n" for x in range(0, 100, 10)), "look like two corners"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(ValueError, match=f"boxes.txt.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize("content", ["", "x,y,w,h\n"])
def test_a_file_with_no_boxes_is_no_truth(tmp_path, content):
    (path := tmp_path / "boxes.txt").write_text(content)
    with pytest.raises(ValueError, match="boxes.txt holds no boxes"):
        truths(read_box_file(path).rows, path, bool)


def test_the_name_of_a_recording_is_read_as_it_is(tmp_path):
    name = "run\u3000#2\uff0c x y w h.mp4"
    assert read(tmp_path, f"# source: {name}\nframe,x,y,w,h\n0,1,2,3,4\n").tolist() == [[1, 2, 3, 4]]
    assert read_box_file(tmp_path / "boxes.txt").notes == {"source": name}


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ValueError, match="cannot read .*none.txt"):
        read_boxes(tmp_path / "none.txt")


@given(st.lists(st.sampled_from([*'12-.e,,,;\t \n#"[]', "nan", "x,y,w,h\n", "1,2,3,4", "\n"]), max_size=25))
def test_any_text_gives_sound_boxes_or_one_line(tmp_path_factory, pieces):
    try:
        boxes = read(tmp_path_factory.getbasetemp(), "".join(pieces))
    except ValueError as error:
        assert "boxes.txt" in str(error) and "\n" not in str(error)
    else:
        assert (np.isnan(boxes).all(axis=1) | (boxes[:, 2:] > 0).all(axis=1)).all()


def test_published_polygons_give_the_published_rectangles(sequences):
    for polygons in sequences.glob("*/groundtruth_polygons.txt"):
        rectangles = read_boxes(polygons.with_name("groundtruth_rect.txt"))
        np.testing.assert_allclose(read_boxes(polygons), rectangles, atol=0.02)
        return
    pytest.skip("no track has a groundtruth_polygons.txt")


@pytest.mark.parametrize("text", ["-1,2,3.5,4", "-1 2 3.5 4", "[-1, 2, 3.5, 4]", " -1,2,3.5,4\n"])
def test_parse_box(text):
    assert parse_box(text) == (-1, 2, 3.5, 4)


@pytest.mark.parametrize(
    "text", ["", "1,2,3", "1,2,3,4,5", "a,b,c,d", "nan,2,3,4", "1,2,1e999,4", "1,2,0,4", "1,2,3,-4"]
)
def test_parse_box_quotes_what_it_refuses(text):
    with pytest.raises(ValueError, match=f"box '{text}'"):
        parse_box(text)


@given(arrays(bool, (5, 7)))
def test_a_vot_mask_gives_the_box_round_its_pixels(tmp_path_factory, mask):
    runs = [0] * int(mask[0, 0]) + [len(list(run)) for _, run in itertools.groupby(mask.ravel())]
    path = tmp_path_factory.mktemp("vot") / "groundtruth.txt"
    path.write_text(f"m10,20,7,5,{','.join(map(str, runs))}\n1,2,3,4\n")
    x, y, w, h = cv2.boundingRect(mask.astype(np.uint8))
    expected = [10 + x, 20 + y, w, h] if mask.any() else [np.nan] * 4
    assert np.array_equal(read_boxes(path), [expected, [1, 2, 3, 4]], equal_nan=True)

import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from colorpf_ros import Settings
from colorpf_ros.io.files.disk import MAX_SETTINGS_BYTES
from colorpf_ros.io.files.params import Params, TargetSpec, load_params

CLEAN = """\
/**:
  ros__parameters:
    preset: rgb  # café
    particles: 200
    motion:
      noise: 1.0
    image_transport: compressed
    targets:
      cup:
        box: [10.0, 20.0, 30.0, 40.0]
        width: 0.08
      tin:
        image: tin.png
"""
EXPECTED = Params(
    "rgb",
    {"particles": 200, "motion.noise": 1.0},
    {"cup": TargetSpec(box=(10, 20, 30, 40), width=0.08), "tin": TargetSpec(image="tin.png")},
    {"image_transport": "compressed"},
)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("params") / "params.yaml"

    def write_and_load(content, *arguments):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_params(path, *arguments)

    return write_and_load


def block(*lines, node="/**"):
    return f"{node}:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines)


SAVED_FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 with no byte-order mark": CLEAN.encode("utf-16-le"),
    "code page in a comment": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "trailing tabs": CLEAN.replace("\n", " \t\n"),
    "document markers": f"---\n{CLEAN}...\n",
    "integers for floats": CLEAN.replace(".0,", ",").replace("1.0", "1"),
    "a float for an integer": CLEAN.replace("200", "200.0"),
    "an exponent": CLEAN.replace("1.0", "1e0").replace("0.08", "8e-2"),
    "a dotted key": CLEAN.replace("motion:\n      noise", "motion.noise"),
    "a box as text": CLEAN.replace("[10.0, 20.0, 30.0, 40.0]", "10,20,30,40"),
    "nested namespace": "robot:\n" + "".join(f"  {line}\n" for line in CLEAN.replace("/**", "colorpf").splitlines()),
    **{key: CLEAN.replace("/**", key) for key in ("colorpf", "/colorpf", "/robot/colorpf", "/**/colorpf", "/*")},
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_files_as_people_save_them_give_the_same_settings(load, form):
    params = load(SAVED_FORMS[form])
    assert params == EXPECTED
    assert Settings.preset(params.preset, **params.settings) == Settings.preset("rgb", **EXPECTED.settings)


def test_the_nodes_own_block_wins_and_other_nodes_are_ignored(load):
    text = block("seed: 1", node="colorpf") + block("seed: 2", "threads: 2") + block("seed: 3", node="camera")
    assert load(text).settings == {"seed": 1, "threads": 2}


def test_a_full_node_name_chooses_its_namespace(load):
    text = block("seed: 1", node="/left/colorpf") + block("seed: 2", node="/right/colorpf")
    assert load(text, "/right/colorpf").settings == {"seed": 2}
    with pytest.raises(ValueError, match="several nodes .*/left/colorpf, /right/colorpf"):
        load(text)


@pytest.mark.parametrize("name", ["007", "true", "no", "1.50", "1e3", "null", "2024-01-02", "12:30", "a,b", "=1+1"])
def test_target_names_and_paths_stay_text(load, name):
    params = load(block("targets:", f"  {name}:", f"    model: {name}"))
    assert params.targets == {name: TargetSpec(model=name)}


def test_values_are_typed_as_ros_types_them(load):
    params = load(block("a: True", "b: n", "c: '1'", "d: 1e-3", "e: [x, z]", "f: 1:30", "g: [0x10, 07, 09]"))
    assert params.settings == {
        "a": True,
        "b": False,
        "c": "1",
        "d": 0.001,
        "e": ["x", "z"],
        "f": "1:30",
        "g": [16, 7, 9],
    }


def test_what_ros2_param_dump_adds_is_not_taken_for_a_setting(load):
    lines = "use_sim_time: false", "start_type_description_service: true", "qos_overrides: {/tf: {depth: 1}}"
    params = load(block(*lines, "targets.cup: {box: [], image: '', width: 0.0}", node="/colorpf"))
    assert params.settings == {} and params.targets == {"cup": TargetSpec()}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "holds no parameters"),
        ("particles: 200\n", "line 1: 'particles' is out of place"),
        ("- 1\n", "not a ROS 2 parameter file"),
        (CLEAN.replace("ros__", "ros_"), "ros__parameters"),
        (CLEAN.replace("/**", "tracker"), "for /tracker but not for /colorpf"),
        (CLEAN.replace("    particles", "\tparticles"), "line 4: .*tab"),
        (CLEAN.replace("40.0]", "40.0"), r"line 11: .*flow sequence"),
        (CLEAN.replace("tin.png", "thé.png").encode("cp1252"), "line 13: .*UTF-8"),
        (CLEAN + "\0" * 9, "save it as UTF-8"),
        (CLEAN.replace("tin.png", "\u201ctin.png\u201d"), "line 13: .*curly quotes"),
        (CLEAN.replace("particles: ", "particles:\xa0"), "line 4 has a no-break space"),
        (CLEAN + "---\n" + CLEAN, "single document"),
        (block("seed: 1", "seed: 2"), "line 4: seed is given twice"),
        (block("targets.cup.box: [010, 20, 30, 40]"), "octal number 8"),
        (block("seed:"), "seed has no value"),
        (block("a: &a [1]", "b: *a"), "aliases"),
        (block("a: " + "[" * 100), "nested too deeply"),
        (block("targets.cup.box: [1, 2, 3]"), "targets.cup.box must be four numbers"),
        (block("targets.cup.box: [1, 2, 3, nan]"), "finite number, not 'nan'"),
        (block("targets.cup.width: 0,08"), "not '0,08'"),
        (block("targets.cup.width: -1"), "width in metres"),
        (block("targets.cup.bx: [1, 2, 3, 4]"), "did you mean box"),
        (block("targets.box: [1, 2, 3, 4]"), r"targets\.<name>\.box"),
        pytest.param("#" * (MAX_SETTINGS_BYTES + 1), "the limit is 1 MiB", id="huge"),
    ],
)
def test_a_bad_file_gets_one_line_that_names_the_cause(load, content, cause):
    with pytest.raises(ValueError, match=rf"params\.yaml: .*{cause}") as error:
        load(content)
    assert "\n" not in str(error.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"absent\.yaml: No such file"):
        load_params(tmp_path / "absent.yaml")


@settings(max_examples=200)
@given(
    place=st.integers(0, len(CLEAN)), cut=st.integers(0, 9), typed=st.text(" \t\n:-[]{}&*!|>'\"#?%,.0a\x07", max_size=4)
)
def test_any_typo_gives_parameters_or_one_line(load, place, cut, typed):
    try:
        params = load(CLEAN[:place] + typed + CLEAN[place + cut :])
    except ValueError as error:
        assert "params.yaml: " in str(error) and "\n" not in str(error)
    else:
        assert all(isinstance(name, str) for name in [*params.settings, *params.targets])

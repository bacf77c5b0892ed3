import gc

import pytest
from ros_rig import BOX, moved, near, picture

from colorpf_ros import Settings
from colorpf_ros.presets import PRESETS
from colorpf_ros.ros.runner import PipelineRunner
from colorpf_ros.settings import SPECS

# isort: split
from lifecycle_msgs.msg import Transition
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter

A_SHARE = next(name for name, spec in SPECS.items() if spec.kind is float and (spec.minimum, spec.maximum) == (0, 1))


def in_force(rig):
    return rig.targets.tracker.settings


def test_every_setting_is_a_parameter_with_a_description_and_a_range(rig):
    rig.start()
    request = DescribeParameters.Request(names=list(SPECS))
    descriptors = rig.call(DescribeParameters, "describe_parameters", request).descriptors
    for spec, descriptor in zip(SPECS.values(), descriptors, strict=True):
        assert descriptor.description == spec.description != ""
        assert all(choice in descriptor.additional_constraints for choice in spec.choices)
        if spec.kind in (int, float):
            (span,) = descriptor.integer_range or descriptor.floating_point_range
            assert (span.from_value, span.to_value) == (spec.minimum, spec.maximum)


def test_integers_do_for_floats_at_the_start_and_live(rig):
    rig.start({A_SHARE: 1, "particles": 200.0, "targets.target.width": 1}, box=[60, 80, 40, 60])
    assert near(rig.show(picture(BOX)), BOX)
    assert (repr(rig.get(A_SHARE)), repr(rig.get("particles"))) == ("1.0", "200")
    request = SetParameters.Request(parameters=[Parameter(A_SHARE, value=0).to_parameter_msg()])
    assert rig.call(SetParameters, "set_parameters", request).results[0].successful
    assert repr(rig.get(A_SHARE)) == repr(in_force(rig).flat()[A_SHARE]) == "0.0"


def test_a_change_takes_effect_on_the_next_frame_and_keeps_the_target(rig):
    rig.start()
    rig.show(picture(BOX))
    assert rig.set({"particles": 77}).successful
    assert near(rig.show(picture(moved(BOX, 3))), moved(BOX, 3))
    assert len(rig.targets.tracker.tracks[0].particles) == 77


def test_a_preset_changes_the_other_parameters_but_not_those_the_user_gave(rig):
    rig.start({"particles": 222})
    rig.show(picture(BOX))
    for name in [*PRESETS, "default"]:
        assert rig.set({"preset": name}).successful
        expected = Settings.preset(name, particles=222)
        assert in_force(rig) == expected
        assert all(rig.get(key) == expected.flat()[key] for key in PRESETS[name])
        assert near(rig.show(picture(BOX)), BOX, 0.3)
    assert rig.set({"particles": None}).successful
    assert rig.get("particles") == Settings.preset().particles


def test_a_refused_change_gives_the_reason_and_changes_nothing(rig):
    rig.start()
    rig.show(picture(BOX))
    before = rig.node.config
    refusals = [
        ({"particles": 10**9}, "particles must be"),
        ({"particles": "many"}, "particles must be"),
        ({A_SHARE: float("nan")}, A_SHARE),
        ({"partcles": 5}, "the nearest is 'particles'"),
        ({"preset": "best"}, "one of default"),
        ({"targets.target.width": -1.0}, "width in metres"),
        ({"targets.target.box": [1, 2, 3]}, "four numbers"),
        ({"targets.target.box": [900, 900, 30, 30]}, "outside the 320x240 image"),
        ({"targets.target.box": [5, 5, 30, 30], "targets.new.image": "/no/such.png"}, "/no/such.png"),
    ]
    for values, reason in refusals:
        result = rig.set({"seed": 5, **values})
        assert not result.successful and reason in result.reason
        assert rig.node.config == before and in_force(rig) == before.settings
    assert (rig.get("seed"), rig.get("targets.new.image")) == (before.settings.seed, None)
    assert near(rig.show(picture(BOX)), BOX)


def test_targets_can_be_added_and_removed_live(rig):
    rig.start(box=None)
    rig.show(picture(BOX))
    assert rig.set({"targets.cup.box": "60,80,40,60"}).successful
    assert near(rig.show(picture(BOX)), BOX)
    assert list(rig.get("targets.cup.box")) == BOX
    assert rig.set({"targets.cup.box": ""}).successful
    assert rig.show(picture(BOX)) is None


def test_the_log_gives_the_settings_in_force_and_the_nearest_to_a_misspelt_key(rig):
    rig.start({"partcles": 5, "targets.cup.widht": 0.1, "seed": 42})
    assert "unknown parameter 'partcles'; the nearest is 'particles'" in rig.log
    assert "the nearest is 'targets.cup.width'" in rig.log
    assert "seed=42" in next(line for line in rig.log.splitlines() if "settings in force" in line)


@pytest.mark.parametrize(
    ("topic", "given", "rectified"),
    [("cam/image_rect_color", {}, True), ("image_rect", {"rectified": False}, False), ("rect/image_raw", {}, False)],
)
def test_a_rectified_topic_is_known_by_its_name_unless_the_user_says_otherwise(rig, topic, given, rectified):
    rig.start({"autostart": False, **given}, remap=[f"image:={topic}"])
    assert rig.get("rectified") is rig.node.config.options.rectified is rectified


def test_diagnostics_go_on_while_simulated_time_stands_still(rig):
    rig.start()
    assert rig.set({"use_sim_time": True}).successful
    assert near(rig.show(picture(BOX)), BOX)
    assert rig.node.get_clock().now().nanoseconds == 0
    assert rig.status()


def test_the_lifecycle_does_no_image_work_unless_active(rig):
    def subscribers():
        return rig.client.count_subscribers(f"{rig.namespace}/image")

    rig.start({"autostart": False})
    assert rig.state() == "unconfigured"
    assert not rig.trigger("reset").success
    assert rig.transition("configure")
    assert (rig.state(), subscribers()) == ("inactive", 0)
    assert rig.transition("activate")
    assert near(rig.show(picture(BOX)), BOX)
    assert rig.transition("deactivate")
    rig.until(lambda: subscribers() == 0)
    assert rig.transition("activate")
    assert near(rig.show(picture(moved(BOX, 4))), moved(BOX, 4))
    assert all(rig.transition(label) for label in ("deactivate", "cleanup", "configure", "activate"))
    assert rig.show(picture(BOX)) == pytest.approx(BOX)
    assert rig.transition("shutdown")
    rig.until(lambda: subscribers() == 0)


def test_it_starts_itself_and_refuses_an_impossible_transition(rig):
    rig.start()
    assert not rig.transition(number=Transition.TRANSITION_CONFIGURE)
    assert rig.state() == "active"


def test_a_missing_model_fails_to_configure_with_the_cause(rig):
    rig.start({"autostart": False, "targets.cup.model": "/no/such.targets"}, box=None)
    assert not rig.transition("configure")
    assert rig.state() == "unconfigured"
    assert "cannot configure: targets.cup.model" in rig.log


def test_the_settings_in_force_are_the_preset_and_what_differs_from_it(rig):
    rig.start({"preset": "rgb", "seed": 42, "particles": 300, "view_rate": 5}, box=None)
    assert "settings in force: preset=rgb, view_rate=5.0, seed=42\n" in rig.log


def test_a_preset_takes_effect_after_a_dump_is_loaded(rig):
    rig.start({"seed": 7})
    dump = [Parameter(key, value=rig.get(key)) for key in sorted([*SPECS, "preset"])]
    request = SetParameters.Request(parameters=[each.to_parameter_msg() for each in dump])
    assert all(result.successful for result in rig.call(SetParameters, "set_parameters", request).results)
    assert rig.set({"preset": "rgb"}).reason == ""
    assert in_force(rig) == Settings.preset("rgb", seed=7)


def test_settings_that_hold_a_preset_back_are_named(rig):
    rig.start({"particles": 222, "seed": 7})
    result = rig.set({"preset": "rgb"})
    assert result.successful and "on top of the preset rgb: particles;" in result.reason
    assert result.reason in rig.log


def test_a_preset_given_on_top_of_a_dump_is_warned_of(rig):
    dump = {key: value for key, value in Settings().flat().items() if value != ()}
    rig.start({**dump, "preset": "rgb"})
    assert "on top of the preset rgb" in rig.log and "histogram.weight" in rig.log


def test_a_failure_to_activate_is_logged_and_raised_and_each_transition_is_logged(rig, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="cannot activate: ZeroDivisionError"):
        patch.setattr(PipelineRunner, "start", lambda self: 1 / 0)
        rig.start()
    assert rig.state() == "inactive" and "cannot activate: ZeroDivisionError" in rig.log
    for label in ("activate", "deactivate", "cleanup", "configure", "shutdown"):
        assert rig.transition(label)
        assert f"lifecycle: {label} succeeded" in rig.log


def test_a_destroyed_node_leaves_the_graph(rig):
    def is_listed():
        return ("colorpf", rig.namespace) in rig.client.get_node_names_and_namespaces()

    rig.start()
    assert near(rig.show(picture(BOX)), BOX) and is_listed()
    rig.stop()
    rig.until(lambda: not is_listed(), gc.collect)


def test_a_file_may_turn_a_cue_and_the_parts_off_with_no_warning(rig):
    rig.start({"shape.weight": 0, "contrast.weight": 0, "parts.layout": False})
    assert rig.get("parts.layout") == "none" and "stay on top" not in rig.log
    rig.stop()
    rig.start({"preset": "rgb", "histogram.weight": 0, "template.weight": 40})
    assert "stay on top of the preset rgb" in rig.log

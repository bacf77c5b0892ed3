# make demo [SOURCE=clip.mp4 BOX=x,y,w,h]   the player and the node, as two processes over DDS
# make follow                               a simulated robot follows a person round a corner, in closed loop over DDS
# make web [SOURCE=clip.mp4 ADDRESS= PORT=] the browser page, on that robot or on a video
# make test [ARGS='-k bayer']               ruff, mypy and pytest
# make browser                              the page in Chromium, against the real nodes
# make bounds                               arbitrary input for the kernels, compiled with bounds checks
# make matrix                               pytest with Humble's, Jazzy's, Debian's and the newest libraries (or matrix-humble)
# make arm                                  the kernels and a scored track on an emulated Raspberry Pi 4, against x86
# make instructions [ARGS=TRACK]            a frame's instructions on that Pi's processor, by kernel, beside CSRT's

MATRIX := humble jazzy debian newest
PYTHON_humble := 3.10
PYTHON_jazzy := 3.12
PYTHON_newest := 3.13
FOOTAGE_TESTS := test/test_footage.py test/test_real_networks.py test/ros/test_kitchen.py
SLOW_TESTS := test/ros/test_processes.py test/ros/test_follower.py test/ros/outputs/test_viewing.py \
	test/ros/test_ball_tutorial.py test/cli/test_bench_command.py test/tracking test/association

# Each environment brings its own ROS, which a sourced ROS install or another environment's must not shadow.
unexport PYTHONPATH LD_LIBRARY_PATH AMENT_PREFIX_PATH RMW_IMPLEMENTATION ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE
# The tests start hundreds of processes, each of which would otherwise parse the whole package.
unexport PYTHONDONTWRITEBYTECODE
export SOURCE BOX ADDRESS PORT

.PHONY: demo follow web test browser compile bounds lint environments matrix $(MATRIX:%=matrix-%) $(MATRIX:%=brief-%) arm instructions clean
.NOTPARALLEL:

demo: .venv/ready
	@.venv/bin/python -m colorpf_ros.ros.demo $(if $(SOURCE),--source="$$SOURCE") $(if $(BOX),--box="$$BOX")

follow: .venv/ready
	@.venv/bin/python -m colorpf_ros.ros.demo --follow --video follow.mp4

web: .venv/ready
	@.venv/bin/python -m colorpf_ros.ros.demo --web $(if $(SOURCE),--source="$$SOURCE") \
		$(if $(ADDRESS),--address="$$ADDRESS") $(if $(PORT),--port="$$PORT")

# Many tests wait on DDS or a window, so there are more workers than a small machine has cores.
test: lint compile
	.venv/bin/pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

browser: compile
	.venv/bin/pytest test/ros/web/in_chromium.py $(ARGS)

compile: .venv/ready
	.venv/bin/colorpf compile

# A cache of its own, as numba would otherwise load kernels that were compiled without the checks.
bounds: .venv/ready
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=.venv/bounds-cache .venv/bin/pytest test/bounds_checked.py \
		test/tracking/world/test_odometry.py::test_wild_poses_give_finite_answers \
		test/io/test_encodings.py::test_a_region_equals_the_whole_picture_whatever_the_stride \
		test/io/test_jpeg.py::test_any_region_at_any_scale_is_that_of_the_whole_picture \
		test/io/test_jpeg.py::test_a_damaged_one_is_passed_on_or_else_decodes

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/mypy

environments: .venv/ready $(MATRIX:%=.matrix/%/ready) .matrix/jazzy/messages

matrix: $(MATRIX:%=.matrix/%/ready) $(MATRIX:%=matrix-%)

# Scoring the footage takes minutes, so only `make test` does it.
$(MATRIX:%=matrix-%): matrix-%: .matrix/%/ready
	.matrix/$*/bin/python -m pytest $(FOOTAGE_TESTS:%=--ignore %) $(ARGS)

# For CI's time. `test` and `matrix-humble` run the slow ones on both versions of rclpy, and on a new and an old numba.
$(MATRIX:%=brief-%): brief-%: .matrix/%/ready
	.matrix/$*/bin/python -m pytest $(FOOTAGE_TESTS:%=--ignore %) $(SLOW_TESTS:%=--ignore %) $(ARGS)

brief-newest brief-debian: SLOW_TESTS += test/ros/test_closed_loop.py

# One environment has vision_msgs, yolo_msgs and tf2_msgs. The others show that the node works without them.
matrix-jazzy brief-jazzy: .matrix/jazzy/messages

arm: .venv/ready .matrix/arm/ready
	sh test/arm/run .venv/bin/python .matrix/arm/python $(ARGS)

instructions: .venv/ready .matrix/arm/ready
	.venv/bin/python benchmarks/instructions.py $(ARGS)

# trackeval would bring another OpenCV, which its metrics do not need.
.venv/ready: requirements/pinned.txt
	@sh requirements/make-venv .venv $< 3.12 3.13 3.11 3.10
	@.venv/bin/python -m pip install --quiet --disable-pip-version-check --no-deps trackeval==1.3.0
	@touch $@

.matrix/arm/ready: requirements/make-arm-root requirements/pi4-cpuinfo requirements/pinned.txt | .venv/ready
	@sh requirements/make-arm-root $(@D) requirements/pinned.txt .venv/bin/python
	@touch $@

.matrix/jazzy/messages: .matrix/jazzy/ready requirements/messages.txt test/messages/generate.py \
		colorpf_ros/io/detections.py
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --requirement requirements/messages.txt
	$(@D)/bin/python test/messages/generate.py
	@touch $@

.matrix/debian/ready: requirements/debian.txt requirements/jazzy-ros.txt requirements/colcon.txt
	@dpkg -s $$(cat requirements/debian-apt.txt) >/dev/null 2>&1 || { \
		echo 'matrix-debian needs Debian 12 and: apt install' $$(cat requirements/debian-apt.txt) >&2; exit 1; }
	@PYTHON=/usr/bin/python3 VENV_OPTIONS=--system-site-packages sh requirements/make-venv $(@D) $< 3.11
	@touch $@

# As from apt, OpenCV is left with no package metadata.
.matrix/%/ready: requirements/%.txt requirements/jazzy-ros.txt requirements/colcon.txt
	@sh requirements/make-venv $(@D) $< $(PYTHON_$*)
	@rm -r $(@D)/lib/python*/site-packages/opencv_*.dist-info
	@touch $@

clean:
	rm -rf .venv .matrix .hypothesis .mypy_cache .pytest_cache .ruff_cache *.egg-info

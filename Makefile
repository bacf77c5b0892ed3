# make demo [SOURCE=clip.mp4 BOX=x,y,w,h]   the player and the node, as two processes over DDS
# make test [ARGS='-k bayer']               ruff, mypy and pytest
# make matrix                               pytest with Humble's, Jazzy's and the newest libraries (or matrix-humble, ...)
# make arm                                  the kernels and a scored track on an emulated Raspberry Pi 4, against x86

MATRIX := humble jazzy newest
PYTHON_humble := 3.10
PYTHON_jazzy := 3.12
PYTHON_newest := 3.13

# Each environment brings its own ROS, which a sourced ROS install or another environment's must not shadow.
unexport PYTHONPATH LD_LIBRARY_PATH AMENT_PREFIX_PATH RMW_IMPLEMENTATION ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE
export SOURCE BOX

.PHONY: demo test lint matrix $(MATRIX:%=matrix-%) arm clean
.NOTPARALLEL:

demo: .venv/ready
	@.venv/bin/python -m colorpf_ros.ros.demo $(if $(SOURCE),--source="$$SOURCE") $(if $(BOX),--box="$$BOX")

test: lint
	.venv/bin/pytest $(ARGS)

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/mypy

matrix: $(MATRIX:%=.matrix/%/ready) $(MATRIX:%=matrix-%)

# Scoring the footage takes minutes, so only `make test` does it.
$(MATRIX:%=matrix-%): matrix-%: .matrix/%/ready
	COLORPF_SEQUENCES= .matrix/$*/bin/pytest $(ARGS)

arm: .venv/ready .matrix/arm/ready
	sh test/arm/run .venv/bin/python .matrix/arm/python $(ARGS)

.venv/ready: requirements/pinned.txt
	@sh requirements/make-venv .venv $< 3.12 3.13 3.11 3.10
	@touch $@

.matrix/arm/ready: requirements/make-arm-root requirements/pi4-cpuinfo requirements/pinned.txt | .venv/ready
	@sh requirements/make-arm-root $(@D) requirements/pinned.txt .venv/bin/python
	@touch $@

.matrix/%/ready: requirements/%.txt requirements/jazzy-ros.txt
	@sh requirements/make-venv $(@D) $< $(PYTHON_$*)
	@touch $@

clean:
	rm -rf .venv .matrix .hypothesis .mypy_cache .pytest_cache .ruff_cache *.egg-info

# With a ROS sourced, .venv uses its rclpy, NumPy and SciPy. Otherwise it gets ROS 2 wheels.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
GAZEBO ?= .gazebo
ROS := $(shell $(PYTHON) -c 'import importlib.util as u, sys; s = u.find_spec("rclpy"); \
	print("wheels" if s is None or s.origin.startswith(sys.prefix + "/") else "$(ROS_DISTRO)" or "ros")')
READY := $(VENV)/ready-$(ROS)

ifeq ($(ROS),wheels)
EXTRAS := ros,dev
# uv saves a minute, but would go past a mirror that pip is told to use.
FAST_INSTALL = ! $(PIP) config list | grep -qE '\.(index-url|no-index)=' \
	&& $(PIP) install --quiet uv && $(BIN)/uv pip install --python $(BIN)/python $(WANTED)
else
EXTRAS := dev
VENV_FLAGS := --system-site-packages
FAST_INSTALL := false
endif
PIP := $(BIN)/python -m pip --disable-pip-version-check
WANTED := --quiet --constraint $(VENV)/held.txt --editable '.[$(EXTRAS)]'

# Without cached bytecode, each node that a test starts would compile the package again.
unexport PYTHONDONTWRITEBYTECODE
# ROS's own pytest plugins fail to load under a current pytest.
export PYTEST_DISABLE_PLUGIN_AUTOLOAD := 1
PYTEST := $(BIN)/python -m pytest -p xdist.plugin -q

.PHONY: demo test lint test-core test-nodes test-gazebo gazebo adversary ambush hostile targets bench docs setup

demo: setup
	$(BIN)/etmpc demo $(ARGS)

test: setup
	$(MAKE) --no-print-directory --keep-going --jobs=3 --output-sync=target lint test-core test-nodes

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-core: setup
	$(PYTEST) -n 2 --ignore=test/nodes --ignore=test/gazebo $(if $(SEEDS),--seeds=$(SEEDS))

# The tests of a file share their nodes, so they stay with one worker.
test-nodes: setup
	$(PYTEST) -n 3 --dist=loadfile -o cache_dir=.pytest_cache/nodes test/nodes

# Gazebo runs in a network namespace of its own. A test that would skip fails instead.
test-gazebo: setup gazebo
	ETMPC_GZ_PYTHON="$(abspath $(GAZEBO))/bindings/bin/python3" \
		micromamba run --prefix "$(abspath $(GAZEBO))/server" $(BIN)/python test/support/isolated.py \
		$(PYTEST) -vv --no-skips -o cache_dir=.pytest_cache/gazebo test/gazebo $(ARGS)

gazebo: $(GAZEBO)/ready

# Mesa renders the lidar without a graphics card. The bindings are Ionic's: they speak to Harmonic,
# but their messages clash with its own in one environment.
CREATE := micromamba create --quiet --yes --override-channels --channel conda-forge
$(GAZEBO)/ready:
	@command -v micromamba >/dev/null || { echo "Gazebo is installed with micromamba, which is" \
		"not on PATH. Install it: https://mamba.readthedocs.io" >&2; exit 1; }
	$(CREATE) --prefix "$(abspath $(GAZEBO))/server" gz-sim8 mesalib
	$(CREATE) --prefix "$(abspath $(GAZEBO))/bindings" gz-transport14-python gz-msgs11-python
	touch $@

# A million cycles against a hostile robot. The tests run a few thousand of them.
# With ARGS=--twists its orders go through the safety filter.
adversary: setup
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=test $(BIN)/python -m support.adversary $(ARGS)

# Movers that hunt the robot at obstacle_speed. ARGS=--widths measures what that promise costs.
ambush: setup
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=test $(BIN)/python -m support.ambush $(ARGS)

# Ten simulated hours of a hostile driver behind the safety filter. ARGS="--minutes 10" is a slice.
hostile: setup
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=test $(BIN)/python -m support.hostile $(ARGS)

# Times and corners of rough robots. The tests run the first few of each kind.
targets: setup
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=test $(BIN)/python -m support.targets $(ARGS)

bench: setup
	$(MAKE) -C benchmarks

# The manual, as a site in site/. A warning, such as a broken link, fails the build.
docs: $(VENV)/ready-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

$(VENV)/ready-docs: $(READY)
	$(PIP) install --quiet --constraint $(VENV)/held.txt --editable '.[docs]'
	touch $@

setup: $(READY)

# Ubuntu 22.04's pip would build with the system's old setuptools, which puts `etmpc` outside bin/.
$(READY): setup.py package.xml
	test -e $@ || $(PYTHON) -m venv --clear $(VENV_FLAGS) $(VENV)
	$(PIP) install --quiet 'pip>=23'
	@$(PIP) list --format=freeze | grep -iE '^(numpy|scipy)==' > $(VENV)/held.txt || true
	@echo "Installing etmpc_ros[$(EXTRAS)] into $(VENV)"
	@$(FAST_INSTALL) || $(PIP) install $(WANTED)
	$(BIN)/python -c 'import etmpc_ros.nodes.controller'
	touch $@

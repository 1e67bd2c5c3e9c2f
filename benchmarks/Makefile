# Each part runs in a process of its own. Only `peers` uses the environment that holds the peers.
PARTS ?= peers scaling setup navigation robot filter zones memory nodes
PYTHON ?= python3
# Both are relative to the top of the repository.
VENV ?= .venv
PEERS ?= benchmarks/.venv
from_top = $(abspath $(if $(filter /%,$1),$1,../$1))
OWN := $(call from_top,$(VENV))
THEIRS := $(call from_top,$(PEERS))
PIP := $(THEIRS)/bin/python -m pip install --quiet --disable-pip-version-check

# CasADi brings a BLAS of its own, which loads too late to be limited from Python.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.NOTPARALLEL:
.PHONY: all machine peers scaling setup navigation robot filter zones memory nodes

all: machine $(PARTS)

machine scaling setup navigation robot filter zones memory nodes:
	@cd .. && $(OWN)/bin/python -m benchmarks $@ $(ARGS)

peers: $(THEIRS)/ready-peers
	@cd .. && PYTHONPATH= $(THEIRS)/bin/python -m benchmarks $@ $(ARGS)

# ampyc asks for Jupyter and Qt, which its controllers never import.
$(THEIRS)/ready-peers: requirements.txt ../setup.py
	$(PYTHON) -m venv $(THEIRS)
	PYTHONPATH= $(PIP) --requirement requirements.txt --editable ..
	PYTHONPATH= $(PIP) --no-deps ampyc==0.0.3
	touch $@

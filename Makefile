PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
FILE ?= sample_data/patient_apneas.txt

.PHONY: run test

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@

run: $(READY)
	$(BIN)/python cpap_measurements.py "$(FILE)"

test: $(READY)
	$(BIN)/python -m flake8
	$(BIN)/python -m mypy
	$(BIN)/python -m pytest

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
LEAN := $(VENV)/.lean
EXTRAS := audio,cluster,dev,rigs,train
FILE ?= sample_data/patient_apneas.txt

.PHONY: run demo test test-install

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The main job needs only requirements.txt.
$(LEAN): requirements.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@

$(READY): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$(EXTRAS)]"
	touch $@

run: $(LEAN)
	$(BIN)/python cpap_measurements.py "$(FILE)"

demo: $(READY)
	$(BIN)/python cpap_measurements.py sample_data/patient_*.txt -o out/main
	$(BIN)/breathscore venturi sample_data/patient_*.txt -o out/venturi
	$(BIN)/breathscore flow sample_data/flow.csv -o out/flow
	$(BIN)/breathscore flow sample_data/belt.csv --signal volume -o out/belt
	$(BIN)/breathscore night sample_data/card -o out/night
	$(BIN)/breathscore study sample_data/study.edf -o out/study \
		--stages sample_data/study.stages.csv \
		--reference sample_data/study.truth.csv
	$(BIN)/breathscore compare sample_data/study.truth.csv \
		out/study/study.events.csv
	$(BIN)/breathscore infant sample_data/infant_pause.wav -o out/infant
	@echo
	@echo "Open out/night/index.html in a browser. There is more in"
	@echo "out/venturi/index.html, out/study/study.html and"
	@echo "out/infant/infant_pause.html."

# The main job's own tests must reach every branch of it, unaided.
# The tests fill every core, so numpy should start no threads of its own.
test: export OMP_NUM_THREADS = 1
test: $(READY)
	$(BIN)/python -m flake8
	$(BIN)/python -m mypy
	$(BIN)/python -m pytest test_cpap_measurements.py -n auto \
		--cov=cpap_measurements --cov-branch --cov-fail-under=100 \
		--cov-report=term-missing
	$(BIN)/python -m pytest tests breathscore cpap_measurements.py \
		-n auto --dist loadfile

test-install: $(READY)
	$(BIN)/python -m pytest tests/output/test_install.py -m install -n auto

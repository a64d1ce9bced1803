# docs/install.md describes the targets and their variables.

PYTHON ?= python3
VENV ?= .venv
BIN = "$(VENV)/bin"

# Paths reach the shell through the environment, so any character in them is safe.
override K2 := $(value K2)
override AUDIO := $(value AUDIO)
override REFERENCE := $(value REFERENCE)
override STM := $(value STM)
export K2 AUDIO REFERENCE STM

.PHONY: install demo test test-gpu lint bench

install:
	@"$(PYTHON)" recipes/install.py --venv "$(VENV)" --k2 "$$K2" --neural "$(NEURAL)"

demo: install
	@audio="$${AUDIO:-recipes/demo/talk.opus}"; script="$${audio%.*}.txt"; \
	if [ -z "$$REFERENCE" ] && [ -f "$$script" ]; then REFERENCE="$$script"; fi; \
	$(BIN)/asradapt transcribe "input=$$audio" output=outputs/demo \
		$${REFERENCE:+"reference=$$REFERENCE"}

test: install
	$(BIN)/python -m pytest $(ARGS)

test-gpu: install
	@$(BIN)/python -c "import sys, torch; torch.cuda.is_available() or \
		sys.exit('make test-gpu: torch finds no CUDA GPU; asradapt doctor says why')"
	$(BIN)/python -m pytest -m gpu $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: install
	@$(BIN)/python -m benchmarks.speed $${AUDIO:+--audio "$$AUDIO"} $${STM:+--stm "$$STM"} \
		$(if $(filter-out 0,$(QUICK)),--quick) $(if $(DEVICE),--device $(DEVICE)) $(ARGS)

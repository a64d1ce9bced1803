# docs/install.md describes the targets and their variables.

PYTHON ?= python3
VENV ?= .venv
BIN = "$(VENV)/bin"

# Paths reach the shell through the environment, so any character in them is safe.
override K2 := $(value K2)
override AUDIO := $(value AUDIO)
override REFERENCE := $(value REFERENCE)
override STM := $(value STM)
override KALDI := $(value KALDI)
override KALDI_BIN := $(value KALDI_BIN)
override CORPUS := $(value CORPUS)
override TEXT := $(value TEXT)
export K2 AUDIO REFERENCE STM KALDI KALDI_BIN CORPUS TEXT

.PHONY: install packages demo test test-gpu lint bench bench-lecture bench-kaldi

INSTALL = "$(PYTHON)" recipes/install.py --venv "$(VENV)" --k2 "$$K2" --neural "$(NEURAL)"

install:
	@$(INSTALL) --prepare

packages:
	@$(INSTALL)

demo: packages
	@audio="$${AUDIO:-recipes/demo/talk.opus}"; script="$${audio%.*}.txt"; \
	if [ -z "$$REFERENCE" ] && [ -f "$$script" ]; then REFERENCE="$$script"; fi; \
	experiment=; \
	if [ -n "$$AUDIO" ] && $(BIN)/python -m recipes.whisper_ready; then \
		experiment=experiment=lecture; fi; \
	$(BIN)/asradapt transcribe "input=$$audio" output=outputs/demo $$experiment \
		$${REFERENCE:+"reference=$$REFERENCE"}

test: packages
	$(BIN)/python -m pytest $(ARGS)

test-gpu: packages
	@$(BIN)/python -c "import sys, torch; torch.cuda.is_available() or \
		sys.exit('make test-gpu: torch finds no CUDA GPU; asradapt doctor says why')"
	$(BIN)/python -m pytest -m gpu $(ARGS)

lint: packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: packages
	@$(BIN)/python -m benchmarks.speed $${AUDIO:+--audio "$$AUDIO"} $${STM:+--stm "$$STM"} \
		$(if $(filter-out 0,$(QUICK)),--quick) $(if $(DEVICE),--device $(DEVICE)) $(ARGS)
	$(if $(ARGS),,@$(MAKE) --no-print-directory bench-lecture)
	$(if $(KALDI),@$(MAKE) --no-print-directory bench-kaldi)

bench-kaldi: packages
	@$(BIN)/python -m benchmarks.kaldi $${AUDIO:+--audio "$$AUDIO"} $${STM:+--stm "$$STM"} \
		--source "$$KALDI" $${KALDI_BIN:+--programs "$$KALDI_BIN"} \
		--corpus "$${CORPUS:-LibriSpeech}" --text "$${TEXT:-books}"

bench-lecture: packages
	@$(BIN)/python -m benchmarks.lecture $${AUDIO:+--audio "$$AUDIO"} $${STM:+--stm "$$STM"} \
		$(if $(filter-out 0,$(QUICK)),--quick) $(ARGS)

# Every target does the set-up that it needs, inside this checkout.
SHELL := bash
ACTIVATE := . scripts/activate &&

.PHONY: demo test lint setup

demo:
	@scripts/setup
	@$(ACTIVATE) python scripts/demo.py

# Tests with a loop in real time get the machine to themselves.
test: setup
ifdef ARGS
	@$(ACTIVATE) python -m pytest $(ARGS)
else
	@$(ACTIVATE) python -m pytest -n 2 --dist loadfile --ignore test/hardware --ignore test/nodes
	@$(ACTIVATE) python -m pytest test/hardware test/nodes
endif

lint: setup
	@$(ACTIVATE) ruff check . && ruff format --check . && mypy && lint-imports

setup:
	@scripts/setup dev

# Every target does the set-up that it needs, inside this checkout.
SHELL := bash
ACTIVATE := . scripts/activate &&

.PHONY: demo test lint setup

demo:
	@scripts/setup
	@$(ACTIVATE) python scripts/demo.py

test: setup
	@$(ACTIVATE) python -m pytest $(ARGS)

lint: setup
	@$(ACTIVATE) ruff check . && ruff format --check . && mypy && lint-imports

setup:
	@scripts/setup dev

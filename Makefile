# Every target does the set-up that it needs, inside this checkout.
SHELL := bash
ACTIVATE := . scripts/activate &&
REAL_TIME := test/composition test/gyroscope/hardware test/nodes test/ros
NO_PRIORITY := test/ros/test_two_hosts.py::test_the_loop_tracks_across_the_named_interface_and_no_other

.PHONY: demo test test-quick lint setup

demo:
	@scripts/setup
	@$(ACTIVATE) python scripts/demo.py

# Without real-time priority, tests with a loop in real time get the machine to themselves. With it, a third
# worker uses the time in which they wait; but a loop in a user namespace never has it.
test: setup
ifdef ARGS
	@$(ACTIVATE) python -m pytest $(ARGS)
else ifeq ($(shell chrt --fifo 50 echo granted 2>/dev/null),granted)
	@$(ACTIVATE) python -m pytest -n 3 --dist loadfile --deselect $(NO_PRIORITY)
	@$(ACTIVATE) python -m pytest $(NO_PRIORITY)
else
	@$(ACTIVATE) python -m pytest -n 2 --dist loadfile $(addprefix --ignore ,$(REAL_TIME))
	@$(ACTIVATE) python -m pytest $(REAL_TIME)
endif

test-quick: setup
	@$(ACTIVATE) python -m pytest -n 2 --dist loadfile $(shell grep '^test/' test/quick.txt)

lint: setup
	@$(ACTIVATE) ruff check . && ruff format --check . && mypy && lint-imports

setup:
	@scripts/setup dev

# tasks.py does the work. Naming another PYTHON makes .venv anew with it.
PYTHON ?= $(firstword $(wildcard .venv/bin/python) python3)

.PHONY: run test lint wheels

run test lint wheels:
	@$(PYTHON) tasks.py $@

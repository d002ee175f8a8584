# tasks.py does the work. Naming another PYTHON makes .venv anew with it.
PYTHON ?= $(firstword $(wildcard .venv/bin/python) python3)

.PHONY: run test quick lint wheels

run test quick lint wheels:
	@$(PYTHON) tasks.py $@

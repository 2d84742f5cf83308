PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
# The oldest client that users may read the warehouse with. The tests hold every view to it.
OLDEST_DUCKDB := .venv/duckdb-1.4.0

.PHONY: install demo test lint format dictionary pins

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info[:2] in ((3, 11), (3, 12)) else "windcore needs Python 3.11 or 3.12: try make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	@# uv is three times faster, but only pip knows a mirror set in pip's own settings.
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -c constraints.txt -e '.[dev]' \
		|| $(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@

$(OLDEST_DUCKDB): | $(INSTALLED)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --target $@.part duckdb==1.4.0 \
		|| $(BIN)/python -m pip install --quiet --upgrade --target $@.part duckdb==1.4.0
	mv $@.part $@

demo: install
	$(BIN)/windcore demo demo

# glibc then reuses large arrays' memory, as it does in a backfill's processes.
test: export MALLOC_MMAP_THRESHOLD_ = 33554432
test: export MALLOC_TRIM_THRESHOLD_ = 67108864
test: install $(OLDEST_DUCKDB)
	@# Where Python is told to keep no bytecode, each process that a test starts would compile it all.
	$(BIN)/python -m compileall -q windcore flows
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

dictionary: install
	$(BIN)/python scripts/write_dictionary.py

# Pins what is new in pyproject.toml, and keeps the other pins. To renew one, delete its line first.
pins: install
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --python-version 3.11 \
		--python-platform linux --no-annotate --custom-compile-command 'make pins' -o constraints.txt

PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PIP := $(BIN)/python -m pip install --quiet
CYTHON := proxstat/_kernels.pyx $(wildcard proxstat/*/*.pxi)
COMPILED := $(CYTHON) $(wildcard proxstat/_csrc/*.h)
R_ENV := RETICULATE_PYTHON="$(BIN)/python" R_LIBS="$(abspath build/R)$${R_LIBS:+:$$R_LIBS}"

.PHONY: install-r demo demo-r test test-python test-r test-tutorials-r test-released test-install test-compilers test-oldest test-newest test-r-newest lint lint-r sanitize docs bench reproduce clean

# The package and its own dependencies, at the pinned versions.
$(VENV)/.base: pyproject.toml setup.py requirements-dev.txt $(COMPILED)
	test -x "$(BIN)/python" || $(PYTHON) -m venv "$(VENV)"
	$(PIP) --constraint requirements-dev.txt --editable .
	touch $@

$(VENV)/.neural: $(VENV)/.base
	$(PIP) "$$(grep '^torch==' requirements-dev.txt)"
	touch $@

$(VENV)/.dev: $(VENV)/.neural
	$(PIP) --requirement requirements-dev.txt
	touch $@

demo: $(VENV)/$(if $(RHC),.neural,.base)
	"$(BIN)/python" examples/demo.py $(if $(RHC),--rhc "$(RHC)")

install-r:
	mkdir -p build/R
	$(R_ENV) R CMD INSTALL --library=build/R R

demo-r: $(VENV)/.base install-r
	$(R_ENV) Rscript examples/demo.R

test: test-python test-r

test-python: $(VENV)/.dev
	"$(BIN)/pytest" --quiet

test-r: $(VENV)/.dev
	RETICULATE_PYTHON="$(BIN)/python" bash tools/check-r.sh

test-tutorials-r: $(VENV)/.base install-r
	$(R_ENV) Rscript tools/tutorials.R

test-released: $(VENV)/.dev install-r
	for program in tools/program-*.py; do MPLBACKEND=agg "$(BIN)/python" $$program >/dev/null || exit; done
	for program in tools/program-*.R; do $(R_ENV) Rscript $$program >/dev/null || exit; done

test-install:
	bash tools/check-install.sh $(PYTHON)

test-compilers:
	bash tools/check-compilers.sh

test-oldest:
	bash tools/check-versions.sh python3.11 oldest

test-newest:
	bash tools/check-versions.sh python3.13 newest

test-r-newest: $(VENV)/.dev
	RETICULATE_PYTHON="$(BIN)/python" bash tools/check-r-newest.sh

lint: $(VENV)/.dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	PATH="$(BIN):$$PATH" cython-lint $(CYTHON)
	"$(BIN)/mypy"

lint-r: install-r
	$(R_ENV) Rscript tools/lint.R

sanitize: $(VENV)/.dev
	bash tools/sanitize.sh "$(BIN)/python"

docs: $(VENV)/.dev
	PATH="$(BIN):$$PATH" sphinx-build --quiet --fail-on-warning --fresh-env docs docs/_build/html
	@echo "The manual is at docs/_build/html/index.html"

bench: $(VENV)/.dev
	"$(BIN)/python" -m benchmarks.speed
	"$(BIN)/python" -m benchmarks.scale

reproduce: $(VENV)/.dev
	for name in audit comparison rare_events risks calibration safeguards rules stress joint survival treatments controls benefit use studies diagnostics reproduce rhc; do "$(BIN)/python" -m benchmarks.$$name || exit; done

clean:
	rm -rf build dist demo-output docs/_build docs/vignettes

#!/usr/bin/env bash
# Usage: check-r-newest.sh [pattern of test files]
# Make or update an environment with conda-forge's newest R and packages, and run the R tests in it.
# RETICULATE_PYTHON names a Python that has proxstat.
set -euo pipefail

command -v micromamba >/dev/null || { echo "This needs micromamba." >&2 && exit 1; }
: "${RETICULATE_PYTHON:?must name a Python that has proxstat}"
prefix=${PROXSTAT_R_PREFIX:-$PWD/build/r-newest}
packages=(
  r-base r-codetools r-generics r-ggplot2 r-haven r-knitr r-mice r-reticulate r-rmarkdown
  r-survival r-testthat r-tibble pandoc qpdf
)
options=(--yes --quiet --prefix "$prefix" --override-channels --channel conda-forge)
if [ -d "$prefix/conda-meta" ]; then
  micromamba install "${options[@]}" "${packages[@]}"
  micromamba update "${options[@]}" --all
else
  micromamba create "${options[@]}" "${packages[@]}"
fi

# Packages that were built for another R must stay out of sight.
library=$prefix/lib/R/library
export R_LIBS=$library R_LIBS_USER=$library R_LIBS_SITE=$library PATH=$prefix/bin:$PATH
export PROXSTAT_REQUIRE_R=1
unset R_HOME
if [ -n "${PROXSTAT_DATA:-}" ]; then PROXSTAT_DATA=$(cd "$PROXSTAT_DATA" && pwd); fi

R CMD INSTALL --library="$library" R
# testthat leaves files beside a test that fails.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -R R/tests/testthat "$work"
cd "$work"
Rscript -e '
  writeLines(R.version.string)
  for (name in c("reticulate", "ggplot2", "mice")) writeLines(paste(name, packageVersion(name)))
  testthat::test_dir(
    "testthat", commandArgs(TRUE)[1], "check",
    package = "proxstat", load_package = "installed"
  )' "${1:-.}"

#!/usr/bin/env bash
# Build the R package and check the tarball outside the checkout: tests, examples and vignette.
set -euo pipefail

skip() {
  echo "SKIPPED the R tests: $1."
  if [ -n "${PROXSTAT_REQUIRE_R:-}" ]; then exit 1; fi
  exit 0
}

command -v Rscript >/dev/null || skip "R is not installed"
command -v pandoc >/dev/null || skip "pandoc, which builds the vignette, is not installed"
lacking=$(Rscript -e '
  fields <- read.dcf("R/DESCRIPTION", c("Imports", "Suggests"))
  wanted <- trimws(sub("\\(.*", "", unlist(strsplit(fields, ","))))
  cat(setdiff(wanted, rownames(installed.packages())))')
[ -z "$lacking" ] || skip "R lacks the packages $lacking"

source=$PWD/R
if [ -n "${PROXSTAT_DATA:-}" ]; then PROXSTAT_DATA=$(cd "$PROXSTAT_DATA" && pwd); fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
# An empty local repository keeps the check from looking for CRAN.
mkdir -p repository/src/contrib
touch repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$work/repository'))" >profile.R
export R_PROFILE_USER=$work/profile.R

R CMD build "$source"
# Building has run the vignette.
R CMD check --no-manual --no-vignettes proxstat_*.tar.gz || status=$?
tail -n 40 proxstat.Rcheck/tests/testthat.Rout* | grep -a -A99 'test_check' || true
[ "${status:-0}" = 0 ] || exit "$status"
if grep -E '^Status:.*(WARNING|ERROR)' proxstat.Rcheck/00check.log; then exit 1; fi
if [ -n "${PROXSTAT_REQUIRE_R:-}" ] && [ -n "${PROXSTAT_DATA:-}" ]; then
  grep -aq 'SKIP 0 ' proxstat.Rcheck/tests/testthat.Rout
fi

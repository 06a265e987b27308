#!/usr/bin/env bash
# Usage: check-versions.sh PYTHON oldest|newest [pytest arguments]
# Install the working tree in a new environment, and run the tests that need no extras.
set -euo pipefail

python=$1 versions=$2
shift 2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git ls-files --cached --others --exclude-standard | tar -cf - --files-from - | tar -xf - -C "$work"
cd "$work"

touch constraints.txt
if [ "$versions" = oldest ]; then
  "$python" - >constraints.txt <<'PYTHON'
import pathlib, tomllib

project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]
print("\n".join(project["dependencies"]).replace(">=", "=="))
print("pyarrow<17")  # later ones need NumPy 2
print("python-dateutil<3")  # the oldest pandas cannot read the time zones of later ones
PYTHON
fi
"$python" -m venv .venv
.venv/bin/pip install --quiet --no-compile --constraint constraints.txt --editable . \
  pytest hypothesis polars pyarrow
.venv/bin/python --version
.venv/bin/pip freeze | grep -iE '^(formulaic|matplotlib|numpy|pandas|scikit-learn|scipy|statsmodels)='
.venv/bin/pytest --quiet -m "not extras" --ignore-glob '*/test_neural.py' --ignore-glob '*/_training.py' \
  --ignore-glob '*/sql' "$@"

#!/usr/bin/env bash
# Run the kernels' tests on ragged sizes under AddressSanitizer and UBSan. Needs gcc, on Linux.
# The second build takes the one-lane portable path, which MSVC compiles.
set -euo pipefail

python=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -r proxstat tests/test_kernels.py tests/regression/test_loops.py tests/matrix/test_split.py "$work"
cd "$work"
rm -f proxstat/*.so
"$python" -m cython proxstat/_kernels.pyx
headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')

for variant in -UPROXSTAT_SCALAR -DPROXSTAT_SCALAR; do
  gcc -shared -fPIC -O0 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all "$variant" \
    -I"$headers" -Iproxstat/_csrc proxstat/_kernels.c -o proxstat/_kernels.so
  LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \
    ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
    "$python" -m pytest --quiet --capture=no test_*.py -k "dense or far or definition or threads_do"
done

"""Build the compiled kernels. All other packaging settings are in pyproject.toml."""

import sys
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

# These come after the user's own flags, and undo any that reorder arithmetic: see kernels.h.
# Linking with those would also make the whole process flush tiny numbers to zero.
EXACT = ["-O3", "-fno-fast-math", "-fno-unsafe-math-optimizations"]
WINDOWS = sys.platform == "win32"

# No -march flag: the instruction set is chosen at run time, so one wheel suits every processor.
kernels = Extension(
    "proxstat._kernels",
    ["proxstat/_kernels.pyx"],
    include_dirs=["proxstat/_csrc"],
    depends=sorted(glob("proxstat/_csrc/*.h")),
    extra_compile_args=["/O2", "/fp:precise"] if WINDOWS else [*EXACT, "-fno-math-errno"],
    extra_link_args=[] if WINDOWS else EXACT,
)

setup(ext_modules=cythonize([kernels]))

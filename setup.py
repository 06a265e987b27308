"""Build the compiled kernels. All other packaging settings are in pyproject.toml."""

import sys
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

# No -march flag: the instruction set is chosen at run time, so one wheel suits every processor.
kernels = Extension(
    "proxstat._kernels",
    ["proxstat/_kernels.pyx"],
    include_dirs=["proxstat/_csrc"],
    depends=sorted(glob("proxstat/_csrc/*.h")),
    extra_compile_args=["/O2"] if sys.platform == "win32" else ["-O3", "-fno-math-errno"],
)

setup(ext_modules=cythonize([kernels]))

import ast
import subprocess
import sys
from pathlib import Path

import proxstat

ROOT = Path(proxstat.__file__).parent
LAYERS = [
    "_version _typing _checks _caveats _parallel _storage exceptions",
    "_kernels _tiles kernels",
    "_regression",
    "_data",
    "_censoring bridges",
    "rules _scoring",
    "_summaries",
    "_diagnostics",
    "_fits",
    "_reports",
    "_results",
    "_models",
    "_plot_data plots _proxies _allocations baselines datasets",
    "_study _r",
]
LEVEL = {name: level for level, layer in enumerate(LAYERS) for name in layer.split()}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_run_one_way():
    for path in set(ROOT.rglob("*.py")) - {ROOT / "__init__.py"}:
        own = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for package, *rest in imports(path):
            if package == "proxstat":
                assert LEVEL[rest[0] if rest else "_r"] <= LEVEL[own], (path, rest)
            assert package != "torch" or path.name == "_training.py"
            assert package != "pandas" or own not in (
                "_regression",
                "_censoring",
                "bridges",
                "rules",
                "_scoring",
                "_summaries",
            )
            assert {own, *rest[:1]} != {"rules", "_scoring"}


def test_importing_loads_no_heavy_library_that_a_default_fit_can_do_without():
    script = "import proxstat, sys; print({'torch', 'matplotlib', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"

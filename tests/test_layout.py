import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import proxstat

ROOT = Path(proxstat.__file__).parent
LAYERS = [
    "_version _typing _checks _caveats _gate _parallel _storage _arms _doses _tuning exceptions",
    "_kernels _tiles kernels",
    "_matrix",
    "_regression",
    "_sample _event_counts",
    "_survival",
    "_data",
    "_formula bridges",
    "rules",
    "_inference",
    "_diagnostics",
    "_analyses _calibration",
    "_base",
    "_regime _ate",
    "_proxies",
    "_dose _controls",
    "plots baselines datasets",
    "_study _report _r",
]
NUMERIC = ["_matrix", "_regression", "bridges", "rules", "_inference"]
LEVEL = {name: level for level, layer in enumerate(LAYERS) for name in layer.split()}


def imports(path):
    """All of them: those inside functions, and those for type checking alone, too."""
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
            assert package != "pandas" or own not in NUMERIC
            assert {own, *rest[:1]} != {"_regime", "_ate"}


def test_no_modules_import_each_other_in_a_circle():
    def name(parts):
        return ".".join(parts).removesuffix(".__init__")

    paths = {name(p.relative_to(ROOT.parent).with_suffix("").parts): p for p in ROOT.rglob("*.py")}
    known = {*paths, "proxstat._kernels"}  # which is compiled
    graph = {
        module: {
            name(parts) if name(parts) in known else name(parts[:-1]) for parts in imports(path)
        }
        for module, path in paths.items()
    }
    graph = {module: needed - {module} for module, needed in graph.items()}
    assert "proxstat._data.outcome.endpoint" in graph["proxstat._data.encoding"]
    TopologicalSorter(graph).prepare()  # it raises CycleError, with the modules in the circle


def test_importing_loads_no_heavy_library_that_a_default_fit_can_do_without():
    script = "import proxstat, sys; print({'torch', 'matplotlib', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"

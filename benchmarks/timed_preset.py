"""Time the paper's preset from a cold start, and say how much of that is matrix products.

The one argument is the keywords of ``timed``, as JSON. It prints JSON too, and runs on whichever
release is on the path. Only the libraries' AVX2 code runs, if ``AVX2_ONLY`` is in the environment.
"""

import json
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

import proxstat as ps
from benchmarks.timing import fastest, seconds
from proxstat import _kernels, _tiles
from proxstat.bridges._network import Network

AVX2_ONLY = {
    "ATEN_CPU_CAPABILITY": "avx2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "ONEDNN_MAX_CPU_ISA": "AVX2",
    "OPENBLAS_CORETYPE": "Haswell",
}


def _counted(
    function: Callable[..., Any], count: Callable[..., float], totals: Counter[str]
) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        results = []
        totals["products"] += seconds(lambda: results.append(function(*arguments, **options)))
        totals["flops"] += 2 * count(*arguments)
        return results[0]

    return call


def timed(seed: int) -> dict[str, float]:
    """Seconds in all, in imports and in products; their operations; and the best rate of any."""
    _kernels.use_instruction_set("avx2")
    for function in (_tiles.neighbour_sums, _tiles.local_means):
        function.__defaults__ = (*function.__defaults__[:-1], "avx2")
    data, new = ps.datasets.simulate(1, 1000, seed), ps.datasets.simulate(1, 10_000, seed + 1)
    found = Counter(imports=seconds(lambda: [*map(import_module, ["torch", "sklearn.svm"])]))
    torch = sys.modules["torch"]

    def in_batch(*operands: Any) -> float:
        return operands[-2].numel() * operands[-1].shape[-1]

    def in_network(network: Network, inputs: Any) -> float:
        return len(inputs) * sum(weight.size for weight in network.weights)

    torch.bmm, torch.baddbmm = (_counted(f, in_batch, found) for f in (torch.bmm, torch.baddbmm))
    Network.__call__ = _counted(Network.__call__, in_network, found)
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        model = ps.ProximalRegime(data, **ps.datasets.roles(data))
        fit = partial(model.fit, seed=seed, preset="paper", inference=None, n_jobs=1)
        found["seconds"] = found["imports"] + seconds(lambda: fit().predict(new))
        torch.set_num_threads(1)
        square = torch.rand(1024, 1024)
        found["best rate"] = 2 * 1024**3 / fastest(partial(torch.mm, square, square))[0]
    return found


if __name__ == "__main__":
    print(json.dumps(timed(**json.loads(sys.argv[1]))))

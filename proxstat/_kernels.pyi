from typing import Any

from proxstat._typing import Array

PANEL_ROWS: int
SCRATCH_LANES: int
INSTRUCTION_SETS: tuple[str, ...]

def use_instruction_set(isa: str) -> None: ...
def raw_curve_products(
    x: Array, centre: Array, width: Array, count: int, reach: float
) -> Array: ...

class Design:
    def __init__(self, basis: Any, terms: Any, x: Any, factors: Array) -> None: ...
    def values(self) -> Array: ...
    def combined(self, coef: Array) -> Array: ...
    def square_sums(self, weights: Array, others: Array) -> Array: ...
    def products(self, root: Array, y: Array, known: int) -> Array: ...
    def sparse_products(self, columns: Any, weights: Array, y: Array) -> tuple[Array, Array]: ...

def feature_sums(basis: Any, x: Any, factors: Array, score: Array, flexible: Array) -> Array: ...
def product_sums(basis: Any, x: Any, wanted: Array, scores: Array, reach: float) -> Array: ...
def add_combinations(columns: Any, coef: Array, out: Array) -> None: ...
def column_sums(columns: Any, vectors: Array, weights: Array) -> Array: ...
def row_products(left: Any, right: Any, weights: Array) -> Array: ...
def squared_group_sums(columns: Any, weights: Array, groups: Array) -> Array: ...
def part_of_columns(
    columns: Any, chosen: Array, start: int, stop: int
) -> tuple[Array, Array, Array]: ...
def mackay(
    products: Any,
    large: tuple[Array, Array, Array],
    blocks: Array,
    stringencies: Array,
    design_effect: float,
    prior: Array,
    iterations: int,
    most_prior: float,
    least_noise: float,
) -> Array: ...
def best_cut(
    order: Array, ordered: Array, values: Array, weights: Array, least: float
) -> tuple[float, int, int, bool]: ...
def pack_centred(
    rows: Array, centre: Array, factor: float, points: Array, offsets: Array
) -> None: ...
def pair_sums(
    isa: str,
    rows: tuple[Array, Array],
    values: Array,
    scale: float,
    stop: Array,
    first: int,
    step: int,
    scratch: Array,
    sums: Array,
) -> None: ...
def smooth_sums(
    isa: str,
    rows: tuple[Array, Array],
    values: Array,
    scale: float,
    stop: Array,
    first: int,
    step: int,
    queries: tuple[Array, Array],
    sums: Array,
) -> None: ...

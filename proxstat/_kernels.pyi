from proxstat._typing import Array

PANEL_ROWS: int
SCRATCH_LANES: int
INSTRUCTION_SETS: tuple[str, ...]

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

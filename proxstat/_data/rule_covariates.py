"""Code only the covariates that a rule may decide from."""

import warnings
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from proxstat._data.encoding import Block
from proxstat._data.labels import listed
from proxstat._data.missing import typical
from proxstat._matrix.split import Matrix, each_column
from proxstat._typing import Array


def coded_from(
    names: list[Hashable], block: Block, table: pd.DataFrame, x: Matrix, weights: Array
) -> tuple[Block, Array]:
    """Hold all but the named covariates at typical values, and see which columns of x survive.

    Returns the block with those stand-ins, and a mask of the columns that they leave unchanged.
    That works for any formula, so an interaction counts only if all its parts are named.
    """
    values = {column.name: column.read_packed(table[column.name]) for column in block.columns}
    stand_ins = {}
    for column in block.columns:
        inputs = block.computed.get(column.name, [column.name])
        if column.name not in names and not set(names).issuperset(inputs):
            stand_ins[column.name] = typical(column, values[column.name], weights)
    narrow = replace(block, stand_ins=stand_ins)
    with warnings.catch_warnings(action="ignore"):
        held = narrow.encode(values, len(x), sparse=True)
    pairs = zip(each_column(held), each_column(x), strict=True)
    return narrow, np.array([np.abs(one - other).max() < 1e-8 for one, other in pairs], dtype=bool)


def rule_block(
    names: list[Hashable] | None, block: Block, table: pd.DataFrame, x: Matrix, weights: Array
) -> tuple[Block, Array]:
    """Return the covariates' encoding for the rules, and its columns' positions in x.

    If ``names`` is None, the rules see every column that comes from the table's covariates.
    """
    block = block.taking(block.kept >= 0)
    if names is None:
        return block, np.arange(len(block.names))
    narrow, at = coded_from(names, block, table, x[:, : len(block.names)], weights)
    if names and not at.any():
        raise ValueError(
            f"Every term in {listed(names)} needs another covariate too, or is constant. Add that "
            "to rule_covariates, or give these terms of their own."
        )
    return narrow.taking(at), np.flatnonzero(at)

import os
from pathlib import Path

import numpy as np
import pytest

import proxstat as ps
from tests.helpers import model


@pytest.fixture
def data():
    return ps.datasets.simulate(7, 600, seed=11)


@pytest.fixture
def mixed(data):
    """With a text covariate and a boolean one, both of which matter."""
    rng = np.random.default_rng(0)
    site, flag = rng.choice(["east", "north", "west"], len(data)), rng.random(len(data)) < 0.4
    return data.assign(site=site, flag=flag, y=data["y"] + 3 * data["a"] * (site == "west") + flag)


@pytest.fixture(scope="session")
def fitted():
    return model(ps.datasets.simulate(7, 3000, seed=12)).fit(seed=0)


@pytest.fixture(scope="session")
def rhc():
    folder = os.environ.get("PROXSTAT_DATA")
    if not folder:
        pytest.skip("the RHC study needs PROXSTAT_DATA set to the folder that holds rhc.csv")
    return ps.datasets.load_rhc(Path(folder))

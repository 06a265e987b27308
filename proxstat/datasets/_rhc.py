"""The SUPPORT study of right heart catheterization (Connors et al. 1996, JAMA 276:889-897)."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from proxstat._checks import check_choice
from proxstat._data.tables import check_present

_URL = "https://hbiostat.org/data/repo/rhc.csv"
_SHA256 = "9ef4ab578be4b40ad5d97d3a7e08ffdc1f9f76aeeefee51b4996e4221556f8e8"

_TREATMENT_PROXIES = ["pafi1", "paco21", "pot1", "wt0", "crea1"]
_OUTCOME_PROXIES = ["ph1", "hema1", "bili1", "sod1", "alb1"]
_COVARIATES = """
    age sex race edu income ninsclas cat1 cat2 ca dnr1 das2d3pc surv2md1 aps1 scoma1 wtkilo1 temp1
    meanbp1 resp1 hrt1 wblc1 resp card neuro gastr renal meta seps trauma ortho cardiohx chfhx
    dementhx psychhx chrpulhx renalhx liverhx gibledhx malighx immunhx transhx amihx
""".split()  # noqa: SIM905


def _download() -> Path:
    import pooch

    folder = pooch.os_cache("proxstat")
    try:
        fetch = pooch.HTTPDownloader(timeout=30)
        return Path(pooch.retrieve(_URL, f"sha256:{_SHA256}", "rhc.csv", folder, downloader=fetch))
    except (OSError, ValueError) as error:  # requests raises OSError, and a wrong hash ValueError
        raise OSError(
            f"The RHC data could not be downloaded ({error}). Get {_URL} another way, then pass "
            "its path to load_rhc, or set PROXSTAT_DATA to the folder that holds it."
        ) from None


def _locate(path: str | os.PathLike[str] | None) -> Path:
    given = os.environ.get("PROXSTAT_DATA") or None if path is None else path
    if given is None:
        return _download()
    file = Path(given).expanduser()
    file = file / "rhc.csv" if file.is_dir() else file
    if not file.is_file():
        source = " (from PROXSTAT_DATA)" if path is None else ""
        raise FileNotFoundError(
            f"There is no RHC file at {file}{source}. It is published at {_URL}."
        )
    return file


def load_rhc(path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """The 5,735 intensive-care patients of the right heart catheterization study.

    Data obtained from http://hbiostat.org/data courtesy of the Vanderbilt University Department of
    Biostatistics. A missing ``cat2`` becomes "None", and ``wt0`` marks a recorded weight of zero.

    Parameters
    ----------
    path : path, optional
        rhc.csv, or its folder. By default the folder named by the environment variable
        ``PROXSTAT_DATA``. Without either, the file is downloaded once and its hash is checked.
    """
    file = _locate(path)
    try:
        data = pd.read_csv(file, keep_default_na=False, na_values=["NA", ""])
        needed = {"t3d30", "swang1", *_COVARIATES, *_TREATMENT_PROXIES, *_OUTCOME_PROXIES} - {"wt0"}
        check_present(data, sorted(needed), "part of the RHC study")
    except ValueError as error:
        raise ValueError(f"{file} is not rhc.csv as published at {_URL}: {error}") from None
    data = data.drop(columns="Unnamed: 0", errors="ignore")
    return data.assign(cat2=data["cat2"].fillna("None"), wt0=(data["wtkilo1"] == 0).astype(int))


def rhc_roles(setting: int = 1) -> dict[str, Any]:
    """The model arguments for the paper's settings 1 to 4, which have 2 to 5 proxies a side.

    Examples
    --------
    >>> rhc_roles(setting=2)["treatment_proxies"]
    ['pafi1', 'paco21', 'pot1']
    """
    count = 1 + int(check_choice("setting", setting, [1, 2, 3, 4]))
    return {
        "outcome": "t3d30",
        "treatment": "swang1",
        "treated": "RHC",
        "covariates": _COVARIATES + _TREATMENT_PROXIES[count:] + _OUTCOME_PROXIES[count:],
        "treatment_proxies": _TREATMENT_PROXIES[:count],
        "outcome_proxies": _OUTCOME_PROXIES[:count],
    }

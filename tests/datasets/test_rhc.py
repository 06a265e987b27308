import hashlib
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pooch
import pytest
from numpy.testing import assert_allclose

import proxstat as ps
from proxstat.datasets import _rhc, load_rhc, rhc_roles

pytestmark = pytest.mark.filterwarnings("ignore::proxstat.exceptions.WeakProxyWarning")


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A made-up file of the study's shape, served on loopback."""
    names = ["t3d30", "swang1", *_rhc._COVARIATES, *_rhc._TREATMENT_PROXIES, *_rhc._OUTCOME_PROXIES]
    table = (
        pd.DataFrame(1, range(2), names)
        .drop(columns="wt0")
        .assign(cat2=["NA", "Coma"], wtkilo1=[0, 70])
    )
    body, requests = table.to_csv().encode(), []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests = requests
        monkeypatch.delenv("PROXSTAT_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(_rhc, "_URL", f"http://127.0.0.1:{running.server_port}/rhc.csv")
        monkeypatch.setattr(_rhc, "_SHA256", hashlib.sha256(body).hexdigest())
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path)
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield running
        running.shutdown()


def test_the_file_is_downloaded_once(server, tmp_path, monkeypatch):
    table = load_rhc()
    assert table[["cat2", "wt0"]].to_dict("list") == {"cat2": ["None", "Coma"], "wt0": [1, 0]}
    assert load_rhc().equals(table)
    assert load_rhc(tmp_path / "rhc.csv").equals(table)
    monkeypatch.setenv("PROXSTAT_DATA", str(tmp_path / "elsewhere"))
    with pytest.raises(FileNotFoundError, match="from PROXSTAT_DATA"):
        load_rhc()
    assert server.requests == ["/rhc.csv"]


def test_a_wrong_hash_keeps_nothing(server, tmp_path, monkeypatch):
    monkeypatch.setattr(_rhc, "_SHA256", "0" * 64)
    with pytest.raises(OSError, match="SHA256"):
        load_rhc()
    assert not list(tmp_path.iterdir())


def test_offline_the_error_says_how_to_supply_the_file(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(OSError, match="set PROXSTAT_DATA"):
        load_rhc()


def test_another_file_is_refused(tmp_path):
    (tmp_path / "rhc.csv").write_text("a,b\n1,2\n")
    with pytest.raises(ValueError, match=r"is not rhc\.csv"):
        load_rhc(tmp_path)


def test_setting_1_matches_other_software(rhc):
    model = ps.ProximalATE(rhc, **rhc_roles(1))
    results = model.fit("2sls")
    assert model._data.sample.x.shape == (5735, 67)
    # statsmodels' IV2SLS and OLS, and the robust error of the R package pci2s.
    assert results.params["ate"] == pytest.approx(-1.79835, abs=5e-6)
    assert results.bse["ate"] == pytest.approx(0.436, abs=5e-4)
    assert_allclose(results.params[["treat_none", "treat_all"]], [24.297, 22.499], atol=5e-4)
    # Least squares is another estimator of the uncorrected effect, whose standard error is 0.28.
    assert results.diagnostics().effects["estimate"].iloc[1] == pytest.approx(-1.249, abs=0.07)
    assert -1.85 < model.fit("dr").params["ate"] < -1.55


def test_the_default_fits_the_setting_with_the_most_proxies(rhc):
    results = ps.ProximalRegime(rhc, **rhc_roles(4)).fit(seed=0, n_folds=2, n_repeats=1)
    assert np.all((results.conf_int() > 20) & (results.conf_int() < 27))
    assert set(results.predict(rhc)) == {"RHC", "No RHC"}


@pytest.mark.parametrize("setting", [1, 2, 3, 4])
def test_every_setting_has_the_same_71_columns(rhc, setting):
    sample = ps.ProximalRegime(rhc, **rhc_roles(setting))._data.sample
    widths = [columns.shape[1] for columns in (sample.x, sample.z, sample.w)]
    assert widths == [69 - 2 * setting, 1 + setting, 1 + setting]


def test_the_raw_file_keeps_every_patient_with_every_baseline_covariate(rhc):
    raw = pd.read_csv(Path(os.environ["PROXSTAT_DATA"], "rhc.csv"))
    later = "ptid sadmdte dschdte dthdte lstctdte death t3d30 dth30 swang1 pafi1 paco21 ph1 hema1"
    covariates = " + ".join(raw.columns[1:].difference(later.split()))
    formula = f'I(dth30 == "Yes") ~ swang1 | {covariates} | pafi1 + paco21 | ph1 + hema1'
    options = {"treated": "RHC", "maximize": False}
    built = ps.ProximalRegime.from_formula(formula, raw, missing="indicate", **options)
    results = built.fit(seed=0, inference=None)
    assert results.nobs == results.predict(raw).notna().sum() == len(rhc)
    assert results.effects(raw).between(-1, 1).all()

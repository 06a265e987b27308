"""Files that earlier commits saved give what they gave then."""

import json
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import proxstat as ps
from proxstat._storage.archive import FORMAT

SAVED = Path(__file__).parent / "saved"
FILES = sorted(SAVED.glob("format_*/*.proxstat"))
BAND_COLUMNS = [5, 6]  # of a dose-response curve


def described(results, new):
    if isinstance(results, ps.ControlResults):
        found = {"tests": results.tests, "bounds": results.bounds("w1"), "pooled": results.pooled()}
        return {key: value.to_numpy(float) for key, value in found.items()}
    report = results.diagnostics()
    found = {"effects": report.effects, "tests": report.bridge_tests, "weights": report.weights}
    found["covariance"] = results.cov_params()
    with suppress(ValueError):  # a fit without inference
        found["intervals"] = results.conf_int()
    with suppress(ValueError):  # a file without scores
        found["scores"] = results.scores.head(5)
    if isinstance(results, ps.DoseResults):
        found |= {"values": results.params, "curve": results.curve()}
    elif isinstance(results, ps.ATEResults):
        found |= {"values": results.params, "weak": results.weak_proxy_interval(arm=1)}
    else:
        rules = results.values.index.drop("observed", errors="ignore")
        found |= {regime: results.predict(new, regime) for regime in rules}
        found |= {"values": results.values, "shares": results.treated_share}
        found["surface"] = results.switch_surface(size=4)
        with suppress(ValueError):  # a hinge rule
            found["row_effects"] = results.effects(new, "zw")
    return {key: value.to_numpy(float) for key, value in found.items()}


def comparable(key, numbers):
    """Give a curve's band as offsets from the estimate, and any other numbers as they are.

    In release 0.3.0 the band's width varied with the processor in its eighth digit, which is an
    earlier digit of a limit that lies near zero.
    """
    table = pd.DataFrame(numbers).to_numpy(float, copy=True)
    if key == "curve":
        table[:, BAND_COLUMNS] -= table[:, [0]]
    return table.ravel()


@pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_file_gives_what_it_gave_and_can_be_saved_again(path, tmp_path):
    expected = json.loads((path.parent / "expected.json").read_text())
    results = ps.load(path)
    results.save(tmp_path / "again", include_data=results._training is not None)
    if path.stem == "minimised":  # it holds rows in place of bridge tests, which are run anew
        del expected[path.stem]["tests"]
    if "The proxies are weak" in str(results.summary()):  # its effect's p-value is withheld
        expected[path.stem]["effects"][0][-1] = float("nan")
    if "is exactly 0 in" in " ".join(str(results.summary()).split()):  # and piled doses leave none
        for row in expected[path.stem]["effects"]:
            row[-1] = float("nan")
    for copy in (results, ps.load(tmp_path / "again")):
        found = described(copy, pd.DataFrame(expected["new"]))
        if path.match("format_4/effect.*"):  # it holds rows in place of the uncorrected effect
            expected[path.stem]["effects"][1] = results.diagnostics().effects.iloc[1].tolist()
        for key, numbers in expected[path.stem].items():
            assert_allclose(comparable(key, found[key]), comparable(key, numbers), 1e-7, 1e-9)
        assert str(copy.summary()) == str(results.summary())


@pytest.mark.parametrize(
    "name", ["default", "tree", "paper", "kernel", "parametric", "adaptive", "ate"]
)
def test_every_kind_of_rule_in_format_1_still_opens(name):
    results = ps.load(SAVED / f"format_1_{name}.proxstat")
    intervals = pd.read_csv(SAVED / "format_1_intervals.csv", index_col=[0, 1])
    assert_allclose(results.conf_int(), intervals.loc[name])
    assert "treated = drug" in str(results.summary())
    assert results.diagnostics().bridge_tests["pvalue"].between(0, 1).all()
    if name != "ate":
        new = pd.read_csv(SAVED / "format_1_decisions.csv")
        assert_array_equal(results.predict(new), new[name])


def test_the_files_are_in_the_format_that_their_names_say():
    found = {}
    for path in SAVED.rglob("*.proxstat"):
        with zipfile.ZipFile(path) as archive:
            version = json.loads(archive.read("proxstat.json"))["format"]
        assert str(path.relative_to(SAVED)).startswith(f"format_{version}")
        found[version] = path
    assert sorted(found) == list(range(1, FORMAT + 1))


def test_a_format_1_fit_with_its_rows_is_scored_again_for_new_questions():
    results = ps.load(SAVED / "format_1_more" / "minimised.proxstat")
    with pytest.raises(ValueError, match="kept no scores"):
        results.scores  # noqa: B018
    same = results.evaluate(lambda rows: rows["z"] > -99, against="treat_all")
    assert same[["estimate", "std_err"]].tolist() == [0, 0]
    with pytest.raises(ValueError, match="release that had no regime 'joint'"):
        results.predict(regime="joint")
    curve = results.budget_curve([1.0], regime="treat_all").iloc[0]
    assert abs(curve["value"] - results.values["treat_all"]) < 2 * results.bse["treat_all"]


def test_a_censored_fit_keeps_its_estimand_and_its_follow_up():
    results = ps.load(SAVED / "format_2_survival" / "competing.proxstat")
    assert "chance of being free of event = 1 at 2" in str(results.summary())
    last = results.survival_curves(2).loc[("difference", 2)]
    assert abs(last["estimate"] - results.params["ate"]) < results.bse["ate"] / 2


@pytest.mark.parametrize("name", ["learner", "function"])
def test_a_released_file_with_code_opens_when_it_is_trusted(name):
    folder = SAVED / "format_2_release"
    expected = json.loads((folder / "expected.json").read_text())
    with pytest.raises(ValueError, match="trusted=True"):
        ps.load(folder / "trusted" / f"{name}.proxstat")
    if name == "learner" and np.__version__.startswith("1."):  # it was pickled with NumPy 2
        with pytest.raises(ValueError, match="Install the libraries that saved it"):
            ps.load(folder / "trusted" / f"{name}.proxstat", trusted=True)
        return
    results = ps.load(folder / "trusted" / f"{name}.proxstat", trusted=True)
    assert_array_equal(results.predict(pd.DataFrame(expected["new"])), expected[name]["zw"])


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_an_earlier_releases_study_can_be_read_but_not_added_to(version, tmp_path):
    folder = SAVED / {"0.1.0": "study_0.1.0", "0.2.0": "format_2_release"}[version]
    options = {"methods": ["zw", "ate"], "n_test": 500}
    options["checkpoint"] = shutil.copytree(folder / "study", tmp_path / "study")
    found = ps.run_study([1], 200, 2, **options)
    pd.testing.assert_frame_equal(found, pd.read_csv(folder / "study.csv"))
    with pytest.raises(ValueError, match=f"written by proxstat {version}, and lacks 1 of"):
        ps.run_study([1], 200, 3, **options)
    with pytest.raises(ValueError, match="other settings"):
        ps.run_study([1], 300, 2, **options)

"""The report of each model, read as a browser would parse it."""

import base64
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import proxstat as ps
from benchmarks.treatment_designs import ARMS, DOSES
from tests.helpers import ONE_SPLIT, censored, followed, model, planted

pytestmark = pytest.mark.filterwarnings("ignore::proxstat.exceptions.ProxstatWarning")
SAVED = Path(__file__).parents[1] / "saved"


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.sections, self.heading = [], [], {"": ""}, ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href", "srcset")]

    def handle_data(self, data):
        if self.tags[-1:] == ["h2"] and data.strip():
            self.heading, self.sections[data] = data, ""
        elif self.tags[-1:] != ["style"]:
            self.sections[self.heading] += f" {data}"

    @property
    def text(self):
        return " ".join(self.sections.values())

    @property
    def plots(self):
        """The text in each image, which must be well-formed."""
        images = (base64.b64decode(link.partition(",")[2]) for link in self.links)
        return [" ".join(ElementTree.fromstring(image).itertext()) for image in images]


@pytest.fixture
def read(tmp_path):
    def read(results, **options):
        results.report(tmp_path / "report.html", **options)
        source = (tmp_path / "report.html").read_text(encoding="utf-8")
        page = Page(source)
        assert all(link.startswith("data:image/svg+xml;base64,") for link in page.links)
        assert not {"script", "link", "iframe"} & set(page.tags)
        assert not re.search(r"url\(|@import", source)
        return page

    return read


def test_a_regime(read, fitted):
    before = plt.get_fignums()
    page = read(fitted, alpha=0.1)
    assert [*page.sections][1:] == [
        "The answer", "Warnings", "The study", "Estimates", "The rule", "Who benefits",
        "Baseline characteristics", "Diagnostics", "Methods", "Versions and seed",
    ]  # fmt: skip
    gain = fitted.compare(alpha=0.1)
    assert f"90% interval {gain['lower']:.3f} to {gain['upper']:.3f}" in page.sections["The answer"]
    assert "Who should get a = 1 in place of a = -1" in page.sections[""]
    assert "3,000" in page.sections["The study"]
    assert f"{fitted.effect_groups(alpha=0.1)['upper'][5]:.3f}" in page.sections["Who benefits"]
    assert (
        f"{fitted.balance().loc['w', 'smd_before']:.2f}"
        in page.sections["Baseline characteristics"]
    )
    assert re.search(
        rf"proxstat {ps.__version__}, Python .* Seed +0", page.sections["Versions and seed"], re.S
    )
    assert len(page.plots) == 4
    assert plt.get_fignums() == before


def test_names_stay_text_and_no_row_is_named(read):
    script, odd = "<script>alert(1)</script>", "a & b\x01 $x$ {{ 7 * 191 }} 患者"
    data = planted(600).rename(columns={"x1": script, "x2": odd, "y": "</title><b>"})
    data["a"] = np.where(data["a"], '"><img src=x>', "none")
    data.index = [f"patient-{at}" for at in range(600)]
    data.loc["patient-7", [script, "</title><b>"]] = 987.654
    roles = "</title><b>", "a", [script, odd], "z", "w"
    results = ps.ProximalRegime(data, *roles, reference="none").fit(
        seed=0, rule="tree", **ONE_SPLIT
    )
    assert "patient-7" in str(results.summary())
    page = read(results, title="<i>Mine</i>")
    assert not {"b", "i"} & set(page.tags)
    assert all(word in page.text for word in (script, odd, "<i>Mine</i>", "Who should get"))
    assert any(script in plot for plot in page.plots)
    assert f"{script!r} (1 row)" in page.sections["Warnings"]
    assert not re.search(r"patient-|987\.6", page.text + " ".join(page.plots))


def test_every_warning_is_there_and_weak_proxies_leave_no_pvalue(read):
    data = planted(800).assign(z=np.random.default_rng(9).normal(size=800), same=1)
    with pytest.warns(ps.exceptions.ProxstatWarning) as given:
        results = model(data, ps.ProximalATE, covariates=["x1", "x2", "same"]).fit(**ONE_SPLIT)
    page = read(results)
    assert len(given) > 1
    assert all(str(each.message) in page.sections["Warnings"] for each in given)
    assert "too weak" in page.sections["The answer"]
    assert "no p-values are given" in page.sections["Methods"]


CLAIMS = {
    "cross-fitted in 2 folds": "adaptive",
    "two-stage least squares": "2sls",
    "parametric outcome and treatment bridges": "dr",
    "jackknife": "dr",
    "allowing for the 40 groups": "dr",
    "among those given a = 1": "censored",
    "Cox models": "censored",
    "competing events": "censored",
    "widened for the number of events": "censored",
    "marked by indicators": "2sls",
    "50 bootstrap resamples, each of which was fitted again": "2sls",
}


def test_the_methods_are_those_of_the_fit(read):
    data, kind = planted(800), ps.ProximalATE
    gaps = data.assign(x1=data["x1"].mask(data.index < 30))
    fits = {
        "adaptive": model(data, kind).fit(**ONE_SPLIT),
        "2sls": model(gaps, kind, missing="indicate").fit("2sls", inference="bootstrap", n_boot=50),
        "dr": model(data, kind, groups=data.index % 40).fit("dr"),
        "censored": censored(followed(800, competing=0.2), cause=1, estimand="risk").fit(
            target="treated", n_folds=3, n_repeats=1
        ),
    }
    pages = {name: read(fit) for name, fit in fits.items()}
    for claim, true_of in CLAIMS.items():
        assert [name for name in pages if claim in pages[name].sections["Methods"]] == [true_of]
    assert any("At risk" in plot for plot in pages["censored"].plots)


def test_a_linear_rule_under_a_budget_with_no_values(read):
    results = model(planted(800), rule_covariates=["x2"], maximize=False)
    results = results.fit(seed=0, rule="linear", budget=0.1, cost=0.2, inference=None)
    page = read(results)
    for claim in ("aims to lower", "only x2", "at most 10%", "cost of 0.2", "were not estimated"):
        assert claim in page.sections["Methods"]
    assert f"{results.coefficients('zw')['x2']:.6g}" in page.sections["The rule"]
    assert "Who benefits" not in page.sections


def test_a_dose_and_several_arms(read):
    roles = "y", "a", ["x1", "x2"], "z1", "w1"
    page = read(ps.ProximalDose(DOSES["slope"].draw(0, 800), *roles).fit(**ONE_SPLIT))
    assert "doses given" in page.plots[0]
    assert "SMD after" not in page.text
    design = ARMS["three_arms"]
    page = read(ps.ProximalATE(design.draw(0, 900), *roles, reference="drug").fit(**ONE_SPLIT))
    assert "surgery and usual, against drug" in page.sections[""]
    assert "largest between any two" in page.sections["Baseline characteristics"]


def test_many_controls_and_placebos(read):
    data, rng = ps.datasets.simulate("binary", 1500, seed=0), np.random.default_rng(0)
    nulls = pd.DataFrame(rng.random((1500, 20)) < 0.1).add_prefix("null ")
    data, names = data.join(nulls), nulls.columns.tolist()
    checks = read(ps.NegativeControls(data, "y", "a", ["x1", "x2"], names).fit(**ONE_SPLIT))
    effect = read(model(data, ps.ProximalATE, placebos=names).fit(**ONE_SPLIT))
    events = data.groupby("a")["y"].sum().astype(int)
    for page, heading in ((checks, "Every control"), (effect, "Placebos")):
        assert all(name in page.sections[heading] for name in names)
        assert all(name in page.sections["The study"] for name in names)
        assert f"{events[-1]} with a = -1, {events[1]} with a = 1" in page.sections["The study"]
        assert "calibrat" in page.sections["Methods"]
        assert any("calibrated p" in plot for plot in page.plots)


def test_a_fit_that_was_saved_without_its_rows(read, fitted, tmp_path):
    fitted.save(tmp_path / "fit")
    loaded, whole = read(ps.load(tmp_path / "fit")).sections, read(fitted).sections
    assert [name for name in whole if whole[name] != loaded[name]] == ["Who benefits"]


@pytest.mark.parametrize(
    "name",
    ["format_1_ate", "format_1_paper", "format_3_release/doses", "format_3_release/controls"],
)
def test_a_fit_from_an_earlier_release(read, name):
    page = read(ps.load(SAVED / f"{name}.proxstat"))
    assert re.search("before 0.4.0 .*Reported with", page.sections["Versions and seed"], re.S)


def test_bad_input_leaves_an_existing_file_alone(fitted, tmp_path):
    (path := tmp_path / "report.html").write_text("mine")
    with pytest.raises(ValueError, match="alpha must lie"):
        fitted.report(path, alpha=5)
    with pytest.raises(TypeError, match="title must be text"):
        fitted.report(path, 0.05)
    assert path.read_text() == "mine"

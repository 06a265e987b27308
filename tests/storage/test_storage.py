import json
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from sklearn.linear_model import Ridge

import proxstat as ps
from tests.helpers import model, quick

BRIDGES = [
    "adaptive",
    "parametric",
    ps.bridges.KernelBridge(10),
    ps.bridges.NeuralBridge(epochs=2, width=8),
]
RULES = ["regression", "linear", "linear_hinge", ps.rules.KernelHingeRule(0.01, 1.0), "tree"]


def described(results, table):
    text = [str(results.summary()), str(results.diagnostics())]
    return text + ([] if isinstance(results, ps.ATEResults) else results.predict(table).tolist())


@pytest.mark.extras
def test_every_built_in_fit_is_the_same_in_a_new_process(mixed, tmp_path):
    built, few = (
        model(mixed, covariates=["x1", "site"]),
        {"seed": 0, "n_folds": 2, "n_repeats": 1, "n_boot": 20},
    )
    fits = [built.fit(bridge=bridge, switch="paper", **few) for bridge in BRIDGES]
    fits += [built.fit(rule=rule, budget=0.9, **few) for rule in RULES]
    formula = "y ~ a | poly(x1, 2) + cr(x2, df=3) + C(site) + flag | np.tanh(z) | w"
    with pytest.warns(ps.exceptions.DroppedColumnWarning):
        fits += [ps.ProximalRegime.from_formula(formula, mixed).fit(**few)]
    fits += [model(mixed, ps.ProximalATE).fit(method) for method in ("adaptive", "dr", "2sls")]
    for at, results in enumerate(fits):
        results.save(tmp_path / f"{at:02}.fit")
    mixed.to_pickle(tmp_path / "table")
    script = """
import json, pathlib, sys, pandas as pd, proxstat as ps
table, out = pd.read_pickle("table"), []
for results in map(ps.load, sorted(pathlib.Path().glob("*.fit"))):
    out.append([str(results.summary()), str(results.diagnostics())])
    out[-1] += results.predict(table).tolist() if hasattr(results, "predict") else []
print(json.dumps([out, "torch" in sys.modules]))
"""
    found, used_torch = json.loads(
        subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    )
    assert found == [described(results, mixed) for results in fits]
    assert not used_torch
    assert found == [described(pickle.loads(pickle.dumps(results)), mixed) for results in fits]


def test_rows_are_stored_only_on_request(data, tmp_path):
    results, path = model(data).fit(seed=0, n_repeats=1), tmp_path / "fit"
    results.save(path)
    assert data["y"].to_numpy()[:1].tobytes() not in path.read_bytes()
    assert results.scores["zw"].to_numpy()[:1].tobytes() not in path.read_bytes()
    with pytest.raises(ValueError, match="include_data=True"):
        ps.load(path).evaluate(lambda t: t["z"] > 0)
    with pytest.raises(ValueError, match="include_data=True"):
        ps.load(path).scores  # noqa: B018
    results.save(path, include_data=True)
    assert data["y"].to_numpy().tobytes() in path.read_bytes()
    assert (
        ps.load(path).evaluate(lambda t: t["z"] > 0).equals(results.evaluate(lambda t: t["z"] > 0))
    )
    assert ps.load(path).scores.equals(results.scores)
    assert ps.load(path).predict().equals(results.predict())


def rewrite(path, edit, members=None):
    with zipfile.ZipFile(path) as archive:
        content = {name: archive.read(name) for name in archive.namelist()}
    content["proxstat.json"] = edit(content["proxstat.json"].decode())
    with zipfile.ZipFile(path, "w") as archive:
        for name, value in (content | (members or {})).items():
            archive.writestr(name, value)


def test_the_users_own_code_needs_trust(data, tmp_path):
    def double(values):
        return 2 * values

    with_function = ps.ProximalRegime.from_formula("y ~ a | double(x1) | z | w", data)
    with_call = ps.ProximalRegime.from_formula("y ~ a | np.arctan(x1) | z | w", data)
    for results in (
        model(data).fit(rule=Ridge(), inference=None),
        with_function.fit(inference=None),
        with_call.fit(inference=None),
    ):
        results.save(tmp_path / "fit")
        with pytest.raises(ValueError, match="trusted=True"):
            ps.load(tmp_path / "fit")
        assert ps.load(tmp_path / "fit", trusted=True).predict(data).equals(results.predict(data))


def test_nothing_in_an_untrusted_file_is_run(data, tmp_path):
    path, marker = tmp_path / "fit", tmp_path / "ran"

    class Touch:
        def __reduce__(self):
            return Path.touch, (marker,)

    for entry in (
        '{"pickle": "p", "needs": "x", "wrapped": false}',
        '{"array": "p"}',
        '{"record": "os.system", "fields": {}}',
    ):
        quick(data).save(path)
        rewrite(
            path,
            lambda text, entry=entry: text.replace('"training", null', f'"training", {entry}'),
            {"p": pickle.dumps(Touch())},
        )
        with pytest.raises(ValueError, match=r"trusted=True|damaged"):
            ps.load(path)
    assert not marker.exists()


def test_truncated_foreign_and_newer_files(data, tmp_path):
    path = tmp_path / "fit"
    quick(data).save(path)
    whole = path.read_bytes()
    rewrite(path, lambda text: text.replace('"format": 4', '"format": 5'))
    with pytest.raises(ValueError, match="format 5, from a newer proxstat"):
        ps.load(path)
    flipped = whole[:170] + bytes([whole[170] ^ 1]) + whole[171:]
    for content in (
        b"",
        whole[:100],
        whole[:-30],
        flipped,
        pickle.dumps(quick(data)),
        b"y,a\n1,0\n",
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a whole proxstat file"):
            ps.load(path)


def test_a_failed_save_leaves_the_old_file(data, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("No space left on device")

    path = tmp_path / "fit"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        quick(data).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_learner_that_will_not_unpickle_is_not_called_damage(data, tmp_path, monkeypatch):
    from sklearn.linear_model import Ridge, _ridge

    model(data).fit(seed=0, rule=Ridge(), inference=None).save(tmp_path / "fit")
    monkeypatch.delattr(_ridge, "Ridge")
    with pytest.raises(ValueError, match=r"intact.*your own learner \(Ridge\).*same versions"):
        ps.load(tmp_path / "fit", trusted=True)


def test_a_file_with_rows_keeps_its_uncorrected_effect_whatever_a_later_release_would_fit(
    data, tmp_path, monkeypatch
):
    results = model(data, ps.ProximalATE).fit(n_folds=2, n_repeats=1)
    results.save(tmp_path / "fit", include_data=True)
    monkeypatch.setattr("proxstat._diagnostics.confounding.adjust", None)
    assert str(ps.load(tmp_path / "fit").summary()) == str(results.summary())

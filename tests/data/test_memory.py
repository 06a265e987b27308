import _thread
import mmap
import sys

import numpy as np
import pytest

import proxstat as ps
from benchmarks.claims_designs import coded
from proxstat._data import memory
from proxstat._inference import crossfit
from proxstat._parallel import Run
from tests.helpers import ONE_SPLIT

FLAGS = [f"x{at}" for at in range(2, 102)]


@pytest.fixture(scope="module")
def data():
    return coded(20_000, np.random.default_rng(0), 100)


def regime(data):
    return ps.ProximalRegime(data, "y", "a", FLAGS, "z1", "w1")


@pytest.mark.parametrize(
    ("listing", "files", "cap"),
    [
        ("0::/", {"memory.max": "4096"}, 4096),
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": "2048"}, 2048),
        ("5:cpu:/\n4:memory:/docker/abc\n0::/", {"memory/memory.limit_in_bytes": "1024"}, 1024),
        ("0::/", {"memory.max": "max"}, None),
    ],
)
def test_a_containers_cap_is_seen(tmp_path, listing, files, cap):
    for name, content in (files | {"listing": listing}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content + "\n")
    uncapped = memory.available(tmp_path / "none", tmp_path)
    assert memory.available(tmp_path / "listing", tmp_path) == (cap or uncapped)


def test_rare_flags_fit_where_numbers_and_dense_learners_are_refused(data, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 0.35 * 2**30)
    flagged = regime(data)
    with pytest.raises(ValueError, match=r"KernelBridge.*GiB.*the defaults do not"):
        flagged.fit(bridge="kernel")
    numbers = data.assign(**{name: data[name] + data["x1"] ** 2 for name in FLAGS})
    monkeypatch.setattr(memory.Size, "of", None)  # the refusal must come before they are coded
    with pytest.raises(ValueError, match=r"20,000 rows by 100 columns needs 0.4 GiB"):
        regime(numbers)


def test_workers_are_no_more_than_fit_in_memory(data, monkeypatch):
    model = regime(data)
    size = model._data.size
    for room, expected in ((0.5, 1), (2.5, 2), (9, 4)):
        monkeypatch.setattr(
            memory, "available", lambda room=room: size.needed + room * size.working
        )
        assert model._start(Run(0, n_jobs=4))[1].run.n_jobs == expected


def test_a_long_fit_names_its_steps_from_the_start(data, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("proxstat._parallel._LONG_ROWS", 2000)
    for n, shown in ((1999, False), (2000, True)):
        regime(data.head(n)).fit(seed=0, **ONE_SPLIT)
        text = capsys.readouterr().err
        assert [step in text for step in ("Bridges...", "Rules...", "Checks...")] == [shown] * 3


def test_an_interrupt_stops_a_fit_and_leaves_the_model_whole(data, monkeypatch):
    model = regime(data.head(3000))
    expected = model.fit(seed=0, **ONE_SPLIT).summary_frame()
    with monkeypatch.context() as patch:
        original = crossfit._held_out
        patch.setattr(crossfit, "_held_out", lambda *a: _thread.interrupt_main() or original(*a))
        with pytest.raises(KeyboardInterrupt):
            model.fit(seed=0, **ONE_SPLIT)
    assert model.fit(seed=0, **ONE_SPLIT).summary_frame().equals(expected)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_addresses_that_are_reserved_count_against_the_process_limit(monkeypatch):
    import resource

    monkeypatch.setattr(resource, "getrlimit", lambda kind: (2**40, 2**40))
    before = min(memory._process_caps())
    with mmap.mmap(-1, 2**30):
        assert before - min(memory._process_caps()) == pytest.approx(2**30, rel=0.05)

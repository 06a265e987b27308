import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import proxstat as ps
from proxstat._storage.files import write_atomically

# It stops in the middle of its save, until it reads a line.
SAVER = """
import os, sys
from proxstat._storage.files import write_atomically
os.fsync = lambda descriptor: (print("writing", flush=True), input())
write_atomically(sys.argv[1], b"theirs")
"""


def saver(path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = subprocess.Popen([sys.executable, "-c", SAVER, path], text=True, **pipes)
    assert process.stdout.readline() == "writing\n"
    return process


def test_a_save_clears_what_a_killed_one_left_and_spares_one_under_way(tmp_path):
    path = tmp_path / "fit [1].proxstat"
    others = [tmp_path / f".{path.name}{end}.partial" for end in (".old.0123abcd", ".notes")]
    for other in others:
        other.touch()
    with saver(path) as living:
        spared = set(tmp_path.iterdir())
        with saver(path) as killed:
            killed.kill()
        assert len(set(tmp_path.iterdir()) - spared) == 1
        write_atomically(path, b"ours")
        assert set(tmp_path.iterdir()) == spared | {path}
        living.communicate("\n")
    assert (living.returncode, path.read_bytes()) == (0, b"theirs")
    assert set(tmp_path.iterdir()) == {path, *others}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot replace a file that is open")
def test_threads_that_save_to_one_path_all_succeed(tmp_path):
    path, contents = tmp_path / "fit", [bytes([at]) * 10_000 for at in range(200)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write_atomically, [path] * len(contents), contents))
    assert path.read_bytes() in contents
    assert os.listdir(tmp_path) == ["fit"]


def test_a_resumed_study_clears_what_a_killed_one_left(tmp_path):
    (tmp_path / ".1-7.json.0123abcd.partial").touch()
    ps.run_study([1], 300, 1, methods=["z"], n_test=500, checkpoint=tmp_path)
    assert sorted(os.listdir(tmp_path)) == ["1-0.json", "settings.json"]

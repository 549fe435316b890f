"""The worker process, and ``scalecraft check``, which runs each feature in one."""

import os
import sys
import time

import pytest

import scalecraft as sc
from scalecraft import checkup
from scalecraft.base import worker

posix = pytest.mark.skipif(sys.platform != "linux", reason="looks into another process")


@pytest.fixture
def waiting(tmp_path):
    """A worker that has begun, and then waits for ever to open its call, as in a deadlock."""
    os.mkfifo(tmp_path / "call.json")
    with worker.start(tmp_path) as process:
        while not (tmp_path / "pulse").exists():
            assert process.poll() is None
            time.sleep(0.01)
        yield process
        process.kill()


@posix
def test_no_thread_reads_descriptor_0_and_the_worker_still_ends_with_its_host(waiting):
    assert os.readlink(f"/proc/{waiting.pid}/fd/0") == os.devnull  # noqa: PTH115
    waiting.stdin.close()
    assert waiting.wait(60) == 1


@posix
def test_a_worker_without_a_sign_of_life_is_reported(waiting, tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "PATIENCE", 1.0)
    with pytest.raises(ChildProcessError, match="no sign of life"):
        worker.result(tmp_path, waiting)
    assert waiting.wait(60) != 0


@pytest.mark.slow
def test_a_worker_that_computes_without_reporting_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "PATIENCE", 3.0)
    render = [sc.Cascade.render, [sc.Cascade(kernel="ripple"), (16384, 16384)], {"workers": 1}]
    worker.save(tmp_path, "call", [*render, False])
    with worker.start(tmp_path) as process:
        while not (tmp_path / "pulse").exists():
            time.sleep(0.01)
        for _ in range(40):
            assert not process.has_ended()
            time.sleep(0.1)
        process.kill()


@posix
def test_a_killed_worker_is_not_taken_for_a_damaged_file(waiting, tmp_path):
    waiting.kill()
    with pytest.raises(ChildProcessError, match="crashed or was killed"):
        worker.result(tmp_path, waiting)


@pytest.mark.slow
@pytest.mark.parametrize("name", checkup.FEATURES)
def test_each_feature_passes_its_trial(name):
    outcome = checkup.try_feature(name)
    assert outcome.status == "ok", outcome.remark


def test_a_wrong_result_fails_the_trial(monkeypatch):
    monkeypatch.setattr(sc, "denoise", lambda image: image)
    outcome = checkup.try_feature("denoise")
    assert outcome.status == "FAILED"
    assert "is off by 2" in outcome.remark


def test_the_command_prints_a_report(command):
    result = command("check", "files")
    assert result.status == 0
    assert f"Scalecraft {sc.__version__}, Python {sys.version.split()[0]}" in result.out
    assert "\nok     Picture files" in result.out
    assert "Did you mean 'denoise'" in command("check", "denoize").err


def test_the_command_reports_a_worker_that_cannot_start(command, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    result = command("check", "files", "terrain")
    assert result.status == 1
    assert result.out.count("could not be started") == 2
    assert result.out.endswith("Not working: Picture files, Terrain.\n")

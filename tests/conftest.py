import atexit
from types import SimpleNamespace

import pytest

from scalecraft_blender.batch.cli import leave_blender

_statuses = []
# Registered early, so that it runs after the other exit handlers.
atexit.register(lambda: _statuses and leave_blender(_statuses[-1]))


def pytest_sessionfinish(exitstatus):
    _statuses.append(int(exitstatus))


@pytest.fixture
def command(capfd):
    """Run `scalecraft ARGUMENTS` in this process: .status, .out and .err."""
    from scalecraft.cli import main

    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=exit_.value.code, out=out, err=err)

    return run

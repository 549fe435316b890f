import os
from types import SimpleNamespace

import pytest

# Or each widget would start to compile everything in the background.
os.environ["SCALECRAFT_PREPARE"] = "0"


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

import os
from pathlib import Path

import pytest
from hypothesis import settings

from dronecover.cli import main
from dronecover.mission.member import Member
from dronecover.record.appender import Appender

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("sitl") and not os.environ.get("DRONECOVER_SITL"):
        pytest.skip("set DRONECOVER_SITL to an arducopter binary to fly real firmware")
    if item.get_closest_marker("px4") and not os.environ.get("DRONECOVER_PX4"):
        pytest.skip("set DRONECOVER_PX4 to a px4 SITL binary to fly real firmware")


@pytest.fixture(autouse=True)
def close_logs():
    """A log that a test leaves open would raise its warning in whichever test collects it."""
    opened, open_log = [], Appender.__init__

    def note(appender, *arguments, **options):
        open_log(appender, *arguments, **options)
        opened.append(appender)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Appender, "__init__", note)
        yield
    for appender in opened:
        appender.close()


@pytest.fixture(autouse=True)
def failures():
    """A mission catches its own exceptions and goes home. A test that means one clears this."""
    causes, fail = [], Member.fail

    def note(member, cause):
        causes.append(cause)
        fail(member, cause)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Member, "fail", note)
        yield causes
    assert not causes


@pytest.fixture
def shared_data():
    """Other people's logs and site files, which are kept beside the checkout and not in it."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is absent")
    return folder


@pytest.fixture
def cli(capsys):
    """Run a command in this process; returns its exit code, standard output and standard error."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return (stop.value.code, *capsys.readouterr())

    return run

import pytest

from tests.watch.post import Post


@pytest.fixture
def post(tmp_path):
    """Makes a `Post`. Whatever a test does, separation must hold and the log must replay."""
    made = []

    def make(*arguments, **options):
        made.append(Post(tmp_path, *arguments, **options))
        return made[-1]

    yield make
    for each in made:
        each.kill()
        assert each.least_apart_m >= each.config.watch.separation_m
        assert each.replay().difference is None

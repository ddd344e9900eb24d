import pytest

from tests.clock.own_clock import own_clock  # noqa: F401 (it applies to every test here)


@pytest.fixture(params=["sim", pytest.param("px4", marks=pytest.mark.px4)])
def kind(request):
    """Flies the test on our simulated PX4, and again on real firmware."""
    return request.param

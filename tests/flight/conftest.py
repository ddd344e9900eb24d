import pytest

from tests.clock.own_clock import own_clock  # noqa: F401 (it applies to every test here)


@pytest.fixture(params=["sim", pytest.param("sitl", marks=pytest.mark.sitl)])
def kind(request):
    """Flies the test on our simulator, and again on real firmware."""
    return request.param

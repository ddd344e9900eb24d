import pytest


@pytest.fixture(params=["sim", pytest.param("px4", marks=pytest.mark.px4)])
def kind(request):
    """Flies the test on our simulated PX4, and again on real firmware."""
    return request.param

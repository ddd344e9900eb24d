import pytest


@pytest.fixture(params=["sim", pytest.param("sitl", marks=pytest.mark.sitl)])
def kind(request):
    """Flies the test on our simulator, and again on real firmware."""
    return request.param

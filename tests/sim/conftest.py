from tests.clock.own_clock import own_clock  # noqa: F401 (it applies to every test here)

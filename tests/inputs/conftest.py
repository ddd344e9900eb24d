from pathlib import Path

import pytest

from dronecover.site.config import load_config
from tests.clock.own_clock import own_clock  # noqa: F401 (it applies to every test here)


@pytest.fixture
def init(cli, tmp_path, monkeypatch):
    """Returns the configuration (None if refused) and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(*options, text=None, encoding="utf-8"):
        if text is not None:
            Path("drawn").write_bytes(text.encode(encoding))
        Path("site.toml").unlink(missing_ok=True)
        code, _, err = cli("init", *options)
        assert code == (0 if Path("site.toml").exists() else 2), err
        return None if code else load_config("site.toml"), err

    return run

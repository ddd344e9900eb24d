"""The paper's geometric adversary."""

from dronecover.coverage.bounds import geometric_growth


def geometric_requests(half_angle_deg: float, count: int) -> list[float]:
    """2, −2s*, 2s*², …: each request lies on the other side, s* times as far out."""
    growth = geometric_growth(half_angle_deg)
    return [2 * (-growth) ** index for index in range(count)]

"""Synthetic tracks of known length, and noise like a GPS receiver's."""

import numpy as np

from dronecover.coverage.odometer import Odometer


def measure(time_s, points):
    odometer = Odometer()
    for time, point in zip(time_s.tolist(), points.tolist(), strict=True):
        odometer.add(time, *point)
    return odometer.total_m


def plain_sum(points):
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def hover(seconds, rate_hz):
    time_s = np.arange(0, seconds, 1 / rate_hz)
    return time_s, np.zeros((len(time_s), 3))


def legs(random, rate_hz, count=5):
    """Legs of 5 to 30 m in a vertical plane, eased in and out, with pauses. And their sum."""
    time_s = np.arange(0, 45 * count, 1 / rate_hz)
    points = np.zeros((len(time_s), 3))
    now_s, total_m = 2.0, 0.0
    for _ in range(count):
        length_m, angle = random.uniform(5, 30), random.uniform(0, 2 * np.pi)
        takes_s = 2 + length_m / random.uniform(1.5, 8)
        done = (1 - np.cos(np.pi * np.clip((time_s - now_s) / takes_s, 0, 1))) / 2
        points += np.outer(done * length_m, [np.cos(angle), 0, np.sin(angle)])
        now_s += takes_s + random.uniform(1, 15)
        total_m += length_m
    return time_s[time_s < now_s], points[time_s < now_s], total_m


def noise(random, time_s, white_m=0.0, wander_m=0.0, memory_s=30.0):
    """White noise plus Gauss-Markov wander (deviations per axis), rounded as MAVLink rounds."""
    keep = np.exp(-(time_s[1] - time_s[0]) / memory_s)
    wander = random.normal(0, wander_m, (len(time_s), 3))
    for index in range(1, len(wander)):
        wander[index] = keep * wander[index - 1] + np.sqrt(1 - keep**2) * wander[index]
    return rounded(wander + random.normal(0, white_m, wander.shape))


def rounded(points):
    steps_m = np.array([0.009, 0.011, 0.001])
    return np.round(points / steps_m) * steps_m

"""The judge's scenes around the real process: fixes by the aircraft's clock, and its true pose."""

import math
import random
import time
from dataclasses import replace

from tests.flight.pilot import HOME, until
from tests.flight.rig import read_site
from tests.flight.truth import at_wall_time, optics, path_m, sees
from tests.judge import chases, following
from tests.judge.chases import CAMERA


def with_pad_at_home(site, pad):
    """The same site, moved so that this spot of it lies at `HOME`."""
    at_home = replace(site, origin=HOME[:2], level_amsl_m=HOME[2] - site.ground_m(*pad))
    return replace(at_home, origin=at_home.to_global((-pad[0], -pad[1])))


def as_init_writes(folder, site):
    """For `open_rig(site=...)`."""
    keys = read_site(chases.written_by_init(folder, site))
    assert CAMERA.items() <= keys["camera"].items()
    return keys


class Pursuit:
    """A watch over a `TrueSite`. The courses run by the first aircraft's clock."""

    def __init__(self, rig, site, courses, reporting=chases.USUAL):
        self._rig, self._site, self._courses, self._reporting = rig, site, courses, reporting
        self._rng, self._begun_at_s, self._fixes = random.Random(0), None, 0

    @property
    def course_s(self):
        return self._rig.pilot.time_s - self._begun_at_s

    @property
    def launches(self):
        return sum(_has_risen(pilot.truth) for pilot in self._rig.pilots)

    async def stand(self):
        rig = self._rig
        await rig.start(command="watch")
        await rig.until("watching")
        await until(lambda: {each["state"] for each in rig.status["aircraft"]} == {"ready"})
        self._begun_at_s = rig.pilot.time_s

    async def report_until(self, end_s, is_done=lambda: False):
        """Send every fix that is due before `end_s` of the courses."""
        while self.course_s < end_s and not is_done():
            await until(lambda: self.course_s >= self._fixes * self._reporting.interval_s)
            assert self._rig.process.returncode is None, "the controller has exited"
            self._fixes += 1
            for name, course in self._courses.items():
                payload = self._reporting.payload(
                    self._rng, name, course, self.course_s, time.time(), self._site.to_global
                )
                await self._rig.publish("detections", payload)

    def has_stopped_with_all_in_view(self):
        return any(
            path_m(pilot.truth[-10::9]) < 0.2
            and all(self._sees(pilot.truth[-1], name, self.course_s) for name in self._courses)
            for pilot in self._rig.pilots
        )

    async def end(self, title, since_s=0.0):
        """The figures of the target that was least in view, and the report's share."""
        scores = [self._score(name, since_s) for name in self._courses]
        await self._rig.kill(down_s=0)
        truth = min(scores, key=lambda each: each.share)
        reported = (await self._rig.report())["watch"]["in_view_share_once_seen"]
        print(f"FIGURES {title}: {truth}; the report says {reported or 0:.1%}")
        return truth, reported

    def _sees(self, sample, name, course_s):
        place = self._site.to_global(self._courses[name].spot_at(course_s))
        return sees(sample, *place, self._site.ground_amsl_m(*place), *optics(CAMERA))

    def _score(self, name, since_s):
        first, *others = self._rig.pilots
        moments = [
            [sample, *(at_wall_time(other.truth, sample.wall_s) for other in others)]
            for sample in first.truth
            if sample.time_s >= self._begun_at_s + since_s
        ]
        times_s = [samples[0].time_s - self._begun_at_s for samples in moments]
        views = [
            any(self._sees(sample, name, time_s) for sample in samples)
            for samples, time_s in zip(moments, times_s, strict=True)
        ]

        def flown_since(time_s):
            return math.fsum(map(path_m, zip(*moments[times_s.index(time_s) :], strict=True)))

        return following.summed_up(self._courses[name], times_s, views, flown_since)


def _has_risen(samples):
    heights_m = [sample.amsl_m for sample in samples]
    return max(heights_m) > heights_m[0] + 2


def recorded_scene(name):
    """A recorded course, and a barrier along it with the pad 15 m from its start."""
    course = chases.recorded(name)
    return course, with_pad_at_home(chases.site_around(course, is_area=False), (0, -15))


async def assert_track_is_followed(rig, site, course, title):
    pursuit = Pursuit(rig, site, {"person": course})
    await pursuit.stand()
    await pursuit.report_until(course.duration_s)
    truth, reported = await pursuit.end(title)
    assert truth.first_view_s <= 60
    assert truth.share >= 0.99
    assert truth.flown_ratio <= 1.1
    assert abs(reported - truth.share) <= 0.03

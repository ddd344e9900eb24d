"""The table chooses as a pass over all targets would, without making that pass."""

import random
from functools import reduce

import pytest

from dronecover.coverage.problem import Problem, Request, widest
from dronecover.coverage.problem_3d import Problem3D, Request3D
from dronecover.coverage.selection import Selection

MODELS = {
    "line": (Problem(45, 30, ceiling_m=60, cover_launch=False), Request),
    "space": (Problem3D(45, 30, ceiling_m=60, cover_launch=False, bearing_deg=70), Request3D),
}
PRIORITIES = {
    "few": lambda dice: dice.choice([-1, 0, 0, 0, 2]),
    "all different": lambda dice: dice.gauss(0, 1),
}


def one_pass(problem, queue):
    need, served = problem.launch_faces, set()
    for request in sorted(queue, key=lambda each: -each.priority):
        if problem.fits(wider := widest(need, problem.faces(request))):
            need = wider
            served.add(request.name)
    return served, need


@pytest.mark.parametrize("priorities", PRIORITIES)
@pytest.mark.parametrize("model", MODELS)
def test_the_choice_is_that_of_one_pass_and_every_change_is_named(model, priorities):
    (problem, make), dice = MODELS[model], random.Random(0)
    table, known_out = Selection(problem), set()
    for _ in range(600):
        name, place = f"t{dice.randrange(30)}", (dice.gauss(0, 70), dice.gauss(0, 20))
        request = make(*place, id=name, priority=PRIORITIES[priorities](dice))
        served, waiting = (
            [each for each in side.values() if each.name != name]
            for side in (table.served, table.left_out)
        )
        if dice.random() < 0.2:
            queue = served + waiting
            table.remove([name])
            known_out.discard(name)
        else:
            queue = served + ([request, *waiting] if name in table.served else [*waiting, request])
            table.put(request)
        expected, need = one_pass(problem, queue)
        assert set(table.served) == expected
        assert problem.region_of(table.faces) == problem.region_of(need)
        for each in table.take_changed():
            (known_out.add if each in table.left_out else known_out.discard)(each)
        assert known_out == set(table.left_out)


@pytest.mark.parametrize(
    "priorities", ["few", pytest.param("all different", marks=pytest.mark.long)]
)
@pytest.mark.parametrize("model", MODELS)
def test_a_moving_priority_target_asks_about_few_of_the_others(model, priorities):
    (problem, make), dice, asked = MODELS[model], random.Random(0), []
    table = Selection(problem, lambda faces: asked.append(faces) or problem.fits(faces))
    for number in range(2000):
        priority = 0 if priorities == "few" else -number * dice.random()
        table.put(make(dice.uniform(0, 1000), id=str(number), priority=priority))
    table.put(make(300, id="mover", priority=5))
    asked.clear()
    for step in range(200):
        table.put(make(301 + step, id="mover", priority=5))
    assert "mover" in table.served and table.reshuffles > 10 and len(table.left_out) > 1500
    assert len(asked) < 200 * 60


@pytest.mark.parametrize("priorities", PRIORITIES)
def test_under_limits_that_are_not_convex_nobody_is_left_out_who_could_be_served(priorities):
    problem, dice = MODELS["space"][0], random.Random(1)

    def fits(faces):
        """A budget for both axes together, so that no one face is to blame."""
        return problem.fits(faces) and not sum(faces[:4]) > 120

    table = Selection(problem, fits)
    for _ in range(400):
        name, place = f"t{dice.randrange(25)}", (dice.gauss(0, 40), dice.gauss(0, 20))
        if dice.random() < 0.2:
            table.remove([name])
        else:
            table.put(Request3D(*place, id=name, priority=PRIORITIES[priorities](dice)))
        assert fits(reduce(widest, map(problem.faces, table.served.values()), problem.no_faces))
        for loser in table.left_out.values():
            betters = [each for each in table.served.values() if each.priority >= loser.priority]
            assert not fits(reduce(widest, map(problem.faces, [*betters, loser])))

"""The pages say what the code does, and their links lead somewhere."""

import re
from pathlib import Path

import pytest

from dronecover.aircraft import states
from dronecover.aircraft.safety import TABLE
from dronecover.autopilots import ardupilot_settings
from dronecover.mission import target_states
from dronecover.mission.status import status
from dronecover.record import mission_log, registry
from tests.mission.harness import covering

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def prose(path):
    return re.sub(r"```.*?```", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", prose(path), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def table_words(text, column):
    cells = (line.split("|")[column] for line in text.splitlines() if line.startswith("| "))
    return {word for cell in cells for word in re.findall(r"`([^`]+)`", cell)}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_link_leads_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(path)):
        linked = path.parent / target if target else path
        assert linked.exists()
        assert not anchor or anchor in anchors(linked)


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)", prose(PAGES[0])))
    assert listed == {path.name for path in PAGES[1:]}


def test_the_safety_page_is_the_safety_table():
    rows = re.findall(r"^\| `([\w-]+)` \| ?(\w*) \| ?(\w*) \|", page("safety"), flags=re.MULTILINE)
    common = [(row.code, row.before or "", row.aloft or "") for row in TABLE]
    assert rows == common + [(row.code, row.effect, "") for row in ardupilot_settings.ROWS]


def test_the_safety_page_lists_every_arducopter_setting_that_is_read():
    names = {setting.spellings[0].name for setting in ardupilot_settings.SETTINGS.values()}
    assert names <= table_words(page("safety"), 1)


def diagram(transitions):
    lines = ["stateDiagram-v2"]
    lines += [f'    state "{state}" as {state.name}' for state, row in transitions.items() if row]
    lines += [
        f"    {old.name} --> {new.name}: {trigger.name.lower().replace('_', ' ')}"
        for old, row in transitions.items()
        for trigger, new in row.items()
    ]
    return "\n".join(lines)


@pytest.mark.parametrize("module", [states, target_states])
def test_each_diagram_is_its_table_of_transitions(module):
    assert f"```mermaid\n{diagram(module.TRANSITIONS)}\n```" in page("architecture")


def test_every_state_and_status_key_is_described():
    described = table_words(page("flying"), 1)
    assert described >= {*states.State, *status(covering().mission)}


def test_every_record_type_is_listed_and_the_example_parses():
    text = page("mission-log")
    assert table_words(text, 2) >= set(registry.TYPES)
    assert mission_log.parse_line(re.search(r"```json\n(.*)", text)[1]).item.id == "t1"

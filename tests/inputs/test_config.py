import itertools
import json
import re
import tomllib
from pathlib import Path

import pytest

from dronecover.errors import InputError
from dronecover.site.config import Config, load_config, validate_config
from dronecover.site.config_errors import models_in

ROOT = Path(__file__).parents[2]
SITE = """\
name = "nörth"
[barrier]
start = { lat = -35.363261, lon = 149.163027 }
end = { lat = -35.363261, lon = 149.167433 }
[camera]
half_angle_deg = 45
"""
SOURCE = '[[detections.sources]]\npreset = "owntracks"\n[[detections.sources]]\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "site.toml").write_bytes(text.encode(encoding))
    return load_config(tmp_path / "site.toml")


def keys_of(model, *, skip=()):
    for name, field in model.model_fields.items():
        if name not in skip:
            inner = list(models_in(field.annotation))
            yield name
            for each in inner:
                yield from keys_of(each, skip=skip)


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda p: p.name)
def test_examples_survive_the_mission_log(path):
    config = load_config(path)
    assert Config.model_validate(json.loads(json.dumps(config.model_dump(mode="json")))) == config


def documented_sections():
    page = (ROOT / "docs" / "configuration.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^## `\[+(\w+)\]+`\n(.*?)(?=^## |\Z)", page, re.M | re.S))
    return sections | {"aircraft": sections["aircraft"] + sections["vehicle"]}


def test_documented_defaults_are_the_real_ones():
    real, documented = {}, {}
    for section, text in documented_sections().items():
        model = next(models_in(Config.model_fields[section].annotation))
        for key, field in model.model_fields.items():
            if isinstance(field.default, int | float | str):
                cell = re.search(rf"^\| `{key}` \| (.*?) \|", text, re.M)[1]
                real[section, key] = field.default
                documented[section, key] = json.loads(cell.strip("`").replace(",", ""))
    assert real
    assert documented == real


def test_every_key_is_documented():
    sections = documented_sections()
    missing = [
        f"{section}.{key}"
        for section, field in Config.model_fields.items()
        for model in models_in(field.annotation)
        for key in keys_of(model)
        if f"`{key}`" not in sections.get(section, "")
    ]
    assert missing == []


def test_the_field_example_shows_every_key():
    text = (ROOT / "config" / "field.toml").read_text(encoding="utf-8")
    keys = keys_of(Config, skip=["sources"])
    assert [key for key in keys if not re.search(rf"\b{key} =|\[{key}\]", text)] == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_ways_of_saving(tmp_path, encoding, newline):
    assert load(tmp_path, SITE.replace("\n", newline), encoding) == load(tmp_path, SITE)


def test_a_legacy_code_page_matters_only_in_a_value(tmp_path):
    assert load(tmp_path, SITE.replace("ö", "o") + "# 45°", "cp1252").name == "north"
    with pytest.raises(InputError, match="line 1: name: this is not UTF-8"):
        load(tmp_path, SITE, "cp1252")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            "[flight]\ncieling_m = 5",
            "line 8: flight.cieling_m: unknown key; did you mean ceiling_m?",
        ),
        ("[flight]\nfloor = 5", "did you mean floor_m?"),
        ("[Flight]", "line 7: Flight: unknown key; did you mean flight?"),
        ("margin_m = 5", "line 7: camera.margin_m: unknown key here; margin_m belongs in [flight]"),
        ('mount = "gimble"', "camera.mount: unknown value 'gimble'; did you mean gimbal?"),
        ('[flight]\npolicy = "gready"', "did you mean 'greedy'?"),
        ('[flight]\nfloor_m = "10 m"', "flight.floor_m: must be a number"),
        ("[flight]\nfloor_m = 0", "must be at least 1, not 0"),
        ("[flight]\nceiling_m = nan", "line 8: flight.ceiling_m: must be"),
        ("[flight]\nceiling_m = 5", "line 7: flight: ceiling_m (5) is below floor_m (10)"),
        ("[flight]\nmargin_m = 1,5", "write decimals with a point"),
        ("[flight]\npolicy = greedy", "put text in quotes"),
        ("[flight]\npolicy = “greedy”", "use straight quotes"),
        ('[log]\ndirectory = "C:\\Users\\me"', "write a path with /"),
        ("[camera]", "already set further up"),
        ('[mqtt]\nhost = "a"', 'write url = "mqtt://HOST:PORT"'),
        (
            "[fence]\npolygon = [\n{lat=1,lon=1},\n{lat=1,lng=2},\n]",
            "line 10: fence.polygon[2].lng",
        ),
        ("[fence]\npolygon = [{lat=1,lon=1}]", "needs at least 3 entries, not 1"),
        ("[fence]\npolygon = [[1,1],[1,2],[2,2]]", "polygon[1]: must be a table with lat, lon"),
        ('[detections.sources]\npreset = "owntracks"', "[[detections.sources]]"),
        (SOURCE + 'preset = "frigat"', "line 10: detections.sources[2].preset: unknown preset"),
        (SOURCE + 'preset = "frigate"', "say where each camera, sensor or zone is"),
        (SOURCE + 'preset = "geojson"', "topic is missing"),
        (SOURCE + 'preset = "owntracks"', "give each a name"),
        (SOURCE + 'topic = "a/#/b"', "is no MQTT topic filter"),
        (SOURCE + 'topic = "a"\nfields = { lat = "y" }', "go together"),
        (SOURCE + 'topic = "a"\nfields = { along_m = "a..b" }', "cannot read the path"),
        (SOURCE + 'preset = "frigate"\nplaces.gate = 900', "line 11: detections.sources[2].places"),
        (SOURCE + 'preset = "frigate"\nplaces.gate = { along = 9 }', "did you mean along_m?"),
    ],
)
def test_one_message_names_the_place_and_the_cause(tmp_path, more, message):
    with pytest.raises(InputError) as error:
        load(tmp_path, SITE + more)
    assert str(error.value).startswith(f"{tmp_path / 'site.toml'}, line ")
    assert message in str(error.value)
    assert "\n" not in str(error.value)


def test_a_missing_section_and_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="camera: missing; add this table with half_angle_deg"):
        load(tmp_path, SITE.partition("[camera]")[0])
    with pytest.raises(InputError, match=r"absent\.toml: cannot read it: No such file"):
        load_config(tmp_path / "absent.toml")


@pytest.mark.parametrize(
    "more",
    [
        '[mqtt]\npassword = "hunter2"',
        '[mqtt]\nurl = "mqtt://me:hunter2@broker.example"',
        '[vehicle]\nsigning_key = "hunter2"',
    ],
)
def test_a_secret_is_refused_and_not_repeated(tmp_path, more):
    with pytest.raises(InputError, match=r"line 8: .*_env.*_file") as error:
        load(tmp_path, SITE + more)
    assert "hunter2" not in str(error.value)


def test_a_self_crossing_fence_is_refused(tmp_path):
    corners = [(-35.362, 149.16), (-35.364, 149.17), (-35.362, 149.17), (-35.364, 149.16)]
    polygon = ", ".join(f"{{ lat = {lat}, lon = {lon} }}" for lat, lon in corners)
    with pytest.raises(
        InputError, match=r"crosses or touches itself near -35\.36300\d, 149\.16[45]"
    ):
        load(tmp_path, f"{SITE}[fence]\npolygon = [{polygon}]")


def test_paths_start_from_the_files_folder(tmp_path, monkeypatch):
    load(
        tmp_path,
        SITE + '[flight]\npolicy = "mine.py:Mine"\n[vehicle]\nsigning_key_file = "key"\n'
        '[mqtt]\nurl = "mqtts://broker.example"\nca_file = "/ca.pem"\ncert_file = "tls/me.pem"\n'
        '[log]\ndirectory = "logs"',
    )
    monkeypatch.chdir(tmp_path.parent)
    config = load_config(Path(tmp_path.name, "site.toml"))
    assert config.flight.policy == f"{tmp_path / 'mine.py'}:Mine"
    assert config.vehicle.signing_key_file == tmp_path / "key"
    assert (config.mqtt.ca_file, config.mqtt.cert_file) == (
        Path("/ca.pem"),
        tmp_path / "tls/me.pem",
    )
    assert config.log.directory == tmp_path / "logs"
    assert load(tmp_path, SITE).log.directory == Path("missions")


def points(*spots):
    return [{"lat": 46 + north / 111_000, "lon": 7 + east / 77_000} for east, north in spots]


BENT = {"barrier": {"points": points((0, 0), (100, 0), (100, 100))}}
SQUARE = points((0, 0), (100, 0), (100, 100), (0, 100))
BOW_TIE = points((0, 0), (100, 100), (100, 0), (0, 100))
ONE_LINK = [{"name": name, "connect": "udpin:0.0.0.0:14550"} for name in "ab"]


def validate(**sections):
    return validate_config({"name": "x", "camera": {"half_angle_deg": 45}} | sections, "site.toml")


@pytest.mark.parametrize(
    ("sections", "kind", "policy"),
    [
        ({"barrier": {"points": SQUARE[:2]}}, "line", "minimax"),
        (BENT, "line", "aim"),
        ({"barrier": {"points": [*SQUARE, SQUARE[0]]}}, "ring", "aim"),
        ({"area": {"polygon": SQUARE}, "flight": {"floor_m": 20}}, "area", "aim"),
        (BENT | {"flight": {"policy": "greedy"}, "aircraft": [{"name": "a"}]}, "line", "greedy"),
    ],
)
def test_each_shape_has_its_default_policy_and_survives_the_mission_log(sections, kind, policy):
    config = validate(**sections)
    assert (config.site.shape.kind, config.policy_name) == (kind, policy)
    assert Config.model_validate_json(config.model_dump_json()) == config


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({}, "barrier: missing"),
        (BENT | {"area": {"polygon": SQUARE}}, "[barrier] or [area], not both"),
        ({"barrier": {"points": SQUARE, "start": SQUARE[0]}}, "points, or start and end, not both"),
        ({"barrier": {"start": SQUARE[0]}}, "barrier: end is missing"),
        ({"barrier": {"points": SQUARE[:1] * 3}}, "barrier: its points are all in one place"),
        ({"barrier": {"points": points((0, 0), (0, 3e4), (3e4, 3e4))}}, "and 50,000 m long"),
        ({"barrier": {"points": points(*((n, n % 2) for n in range(5001)))}}, "at most 5,000"),
        ({"area": {"polygon": SQUARE * 1300}}, "area.polygon: has 5,200 entries"),
        ({"area": {"polygon": BOW_TIE}}, "area.polygon: its outline crosses"),
        (BENT | {"fence": {"exclusions": [SQUARE, BOW_TIE]}}, "exclusions[2]: its outline crosses"),
        (BENT | {"fence": {"exclusions": SQUARE}}, "exclusions[1]: must be a list of corners"),
        (BENT | {"fence": {"margin_m": 3}}, "give polygon, exclusions or both"),
        (BENT | {"fence": {"polygon": SQUARE, "margin_m": 1e308}}, "must be at most 50000"),
        (BENT | {"flight": {"policy": "minimax"}}, "'minimax' works only on a straight"),
        (BENT | {"terrain": {"file": "a.tif"}, "flight": {"ceiling_m": 25}}, "17 m or more above"),
        (BENT | {"aircraft": [{"name": "a/b"}]}, "aircraft[1].name: use up to 32 letters"),
        (BENT | {"aircraft": [{"name": "a"}, {"name": "A"}]}, "two aircraft are named"),
        (BENT | {"aircraft": ONE_LINK}, "each needs its own system_id"),
        (BENT | {"aircraft": [each | {"system_id": 1} for each in ONE_LINK]}, "own system_id"),
        (BENT | {"aircraft": [{"name": "a"}], "vehicle": {"baud": 9600}}, "[[aircraft]], not both"),
    ],
)
def test_a_site_or_fleet_that_cannot_be_flown_is_refused(sections, message):
    with pytest.raises(InputError, match=re.escape(message)):
        validate(**sections)


def test_paths_of_terrain_and_aircraft_start_from_the_file(tmp_path):
    fleet = "".join(
        f'[[aircraft]]\nname = "a{n}"\nsystem_id = {n}\nsigning_key_file = "key"\n' for n in (1, 2)
    )
    config = load(tmp_path, f'{SITE}[terrain]\nfile = "dem.tif"\n{fleet}')
    assert config.site.terrain_file == tmp_path / "dem.tif"
    assert [each.signing_key_file for each in config.fleet] == [tmp_path / "key"] * 2
    assert [each.name for each in load(tmp_path, SITE).fleet] == ["aircraft"]


def test_a_copy_does_not_keep_the_old_site():
    config = validate(**BENT)
    assert config.site.floor_m == 10
    higher = config.model_copy(update={"flight": config.flight.model_copy(update={"floor_m": 30})})
    assert higher.site.floor_m == 30


def test_a_fault_deep_in_a_long_list_is_found_by_its_line(tmp_path, monkeypatch):
    readings = itertools.count()
    loads = tomllib.loads

    def read(text):
        assert next(readings) < 60, "the file is read again for each line"
        return loads(text)

    monkeypatch.setattr(tomllib, "loads", read)
    rows = [f"{{ lat = 46, lon = {7 + n / 1e5} }}," for n in range(5000)]
    rows[4000] = "{ lat = 96, lon = 7 },"
    text = 'name = "x"\n[barrier]\npoints = [\n{}\n]\n[camera]\nhalf_angle_deg = 45\n'
    with pytest.raises(InputError, match=r"line 4004: barrier.points\[4001\].lat: must be at most"):
        load(tmp_path, text.format("\n".join(rows)))

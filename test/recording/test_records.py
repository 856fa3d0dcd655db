"""Records: other readers, rotation, failures of the disk, `explain` and `replay`."""

import errno
import json
import os
import resource
import shutil
import threading
import time

import pytest
import shapely
from mcap.reader import make_reader
from mcap.writer import Writer
from PIL import Image
from rosbags.highlevel import AnyReader

import ra_defense as ra
from ra_defense.cli.main import main
from ra_defense.recording import messages, recorder
from ra_defense.recording.replay import replay
from ra_defense.recording.timeline import read_timeline
from ra_defense.util import palette
from support.commands import command, has_colour
from support.environment import ROOT
from support.night import Night
from support.scenarios import ward, watched_room


@pytest.fixture
def breach(write, tmp_path):
    """The file of a night in which a guard is let go by force, and somebody walks in."""
    night = Night(write(**ward()), record=tmp_path / "night.mcap")
    night.defense.release("d3")
    night.run(1)
    night.defense.release("d1", force=True)
    night.pose("d1")[:2] = 7, 5
    night.walk(night.entrances[0], (2, 7.4))
    night.until(lambda: night.plan.reached)
    night.run(0.5)
    night.defense.close()
    return tmp_path / "night.mcap"


def run(capsys, *words):
    status = main([*map(str, words)])
    return status, *capsys.readouterr()


def test_explain_gives_the_timeline_and_the_cause_of_a_breach(breach, capsys, tmp_path):
    status, out, _ = run(capsys, "explain", breach, "--json", "-o", tmp_path / "breach.gif")
    told = json.loads(out)
    kinds = [event["kind"] for event in told["events"]]
    assert (status, kinds) == (0, ["sealed", "unsealed", "bound", "seen", "reached"])
    (found,) = told["breaches"]
    assert (found["attacker"], round(found["time"])) == ("track1", 6)
    assert (
        "the way at (2.00, 3.15) is open" in found["cause"]
        and "d1 and d3 released" in found["cause"]
    )
    with Image.open(tmp_path / "breach.gif") as gif:
        gif.seek(gif.n_frames - 1)
        assert gif.n_frames > 20 and has_colour(gif, palette.ATTACKER)

    _, out, _ = run(capsys, "explain", breach)
    assert found["wall_time"][:19].replace("T", " ") in out
    assert "d1 is released" in out and "One breach" in out
    assert abs(read_timeline(breach).span[0] - time.time()) < 600


def test_other_readers_open_it(breach):
    with AnyReader([breach]) as bag:
        assert {c.topic: c.msgtype for c in bag.connections} == messages.TOPICS
        read = {c.topic: bag.deserialize(data, c.msgtype) for c, _, data in bag.messages()}
    assert read["/max_reaching"].data == 1
    assert [t.child_frame_id for t in read["/poses"].transforms] == ["track1", "d1", "d2", "d3"]
    assert read["/map"].data.size == read["/map"].info.width * read["/map"].info.height


def test_ros_itself_reads_its_messages(breach):
    serialization = pytest.importorskip("rclpy.serialization", reason="rclpy is not installed")
    from diagnostic_msgs.msg import DiagnosticArray  # noqa: PLC0415
    from nav_msgs.msg import OccupancyGrid  # noqa: PLC0415

    with breach.open("rb") as file:
        last = {channel.topic: m.data for _, channel, m in make_reader(file).iter_messages()}
    (event,) = serialization.deserialize_message(last["/events"], DiagnosticArray).status
    assert (event.name, event.hardware_id, event.level) == ("reached", "track1", event.ERROR)
    grid = serialization.deserialize_message(last["/map"], OccupancyGrid)
    assert grid.info.resolution * grid.info.width == pytest.approx(8, abs=0.05)


@pytest.mark.parametrize(
    "words",
    [
        ["lobby", "--grid", 21, "--faults", "--requests", "--seed", 4],
        ["paper_4v4", "--grid", 21, "--method", "hji", "--faults", "--seed", 2],
        ["paper_4v4", "--grid", 21, "--start", '{"a1": [0.3, 0.4], "d2": [-0.8, -0.8]}'],
    ],
    ids=["tracker", "listed", "starts"],
)
def test_a_simulated_game_replays_and_has_its_breaches(words, tmp_path, capsys):
    path = tmp_path / "game.mcap"
    _, out, _ = run(capsys, "simulate", *words, "--json", "--record", path)
    assert len(read_timeline(path).breaches) == len(json.loads(out)["reached"])
    status, out, _ = run(capsys, "replay", words[0], path)
    assert (status, "are the same" in out) == (0, True)
    status, _, error = run(capsys, "replay", "vault", path)
    assert (status, "differs from this vault" in error) == (2, True)


def test_a_replay_notices_a_planner_that_decides_otherwise(breach, write, monkeypatch):
    scenario = ra.load_scenario(write(**ward()))
    assert replay(breach, scenario, ra.Strategies).difference == ""
    monkeypatch.setattr("ra_defense.planning.relief.Releases.let_go", lambda *_: None)
    assert "the plans differ in" in replay(breach, scenario, ra.Strategies).difference


@pytest.fixture
def crowd(write):
    """Record so many periods of a crowd that stands outside. Returns the defense, and its step."""
    scenario = ra.load_scenario(write(**watched_room() | {"period": 0.25, "capture_radius": 0.9}))
    poses, ticks = {robot.name: robot.start for robot in scenario.defenders}, iter(range(10**6))

    def record(path, periods, **options):
        defense = ra.Defense(ra.Strategies(scenario), record=path, **options)

        def step(count):
            for _, tick in zip(range(count), ticks, strict=False):
                seen = [
                    (1 + n % 3 + (tick * n) ** 0.5 % 0.01, 1 + n // 3 + tick**0.5 % 0.01)
                    for n in range(12)
                ]
                plan = defense.step(0.25 * tick, poses, detections=seen).plan
            return plan

        step(periods)
        return defense, step

    record.scenario = scenario
    return record


def test_each_file_explains_alone_and_a_replay_runs_through_them_all(crowd, tmp_path, monkeypatch):
    monkeypatch.setattr("ra_defense.recording.writer._LONGEST", 10 * 10**9)
    crowd(tmp_path / "nights", 140)[0].close()
    files = sorted((tmp_path / "nights").iterdir())
    assert len(files) == 4
    for file in files[1:]:
        shutil.copy(file, alone := tmp_path / "alone.mcap")
        timeline = read_timeline(alone)
        assert timeline.last[0].time < timeline.span[0] - 8
    assert replay(files[0], crowd.scenario, ra.Strategies)[:2] == (4, 140)
    with pytest.raises(ra.InputError, match="begin with a record's first file"):
        replay(files[1], crowd.scenario, ra.Strategies)
    files[1].unlink()
    with pytest.raises(ra.InputError, match="part of the record is missing"):
        replay(files[0], crowd.scenario, ra.Strategies)


def test_the_oldest_files_make_room_and_no_others(crowd, tmp_path):
    (folder := tmp_path / "nights").mkdir()
    (folder / "mine.mcap").write_bytes(bytes(10**6))
    for day in range(1, 5):
        (folder / f"ra_defense_2020010{day}T000000Z_0000.mcap").write_bytes(bytes(240_000))
    crowd(folder, 600, record_limit=1)[0].close()
    ours = sorted(folder.glob("ra_defense_*"))
    assert (folder / "mine.mcap").exists() and "20200101" not in ours[0].name
    assert "20200104" in str(ours) and 700_000 < sum(file.stat().st_size for file in ours) <= 10**6


def test_a_file_is_whole_before_it_is_closed(crowd, tmp_path, monkeypatch):
    """That is what `kill -9` leaves."""
    written = threading.Semaphore(0)
    write = recorder.RecordWriter.write
    monkeypatch.setattr(recorder.RecordWriter, "write", lambda *a: (write(*a), written.release()))
    defense, _ = crowd(path := tmp_path / "game.mcap", 41)
    for _ in range(11):
        written.acquire()
    with path.open("rb") as file:
        assert sum(1 for _ in make_reader(file).iter_messages(["/inputs"])) >= 11
    assert read_timeline(path).span[1] - read_timeline(path).span[0] >= 9
    defense.close()


def test_a_full_disk_costs_only_the_record_and_that_goes_on_later(
    crowd, tmp_path, monkeypatch, caplog
):
    write, pwrite = recorder.RecordWriter.write, os.pwrite

    def half_and_fail(descriptor, data, offset):
        if len(data) > 100:
            pwrite(descriptor, data[: len(data) // 2], offset)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return pwrite(descriptor, data, offset)

    def with_a_full_disk(writer, batch):
        with monkeypatch.context() as patch:
            patch.setattr(os, "pwrite", half_and_fail if 10 <= batch.number < 50 else pwrite)
            write(writer, batch)

    monkeypatch.setattr(recorder.RecordWriter, "write", with_a_full_disk)
    defense, step = crowd(tmp_path / "nights", 1)
    assert step(320).sealed
    defense.close()
    assert caplog.text.count("No space left on device") == caplog.text.count("goes on in") == 1
    for file in (files := sorted((tmp_path / "nights").iterdir())):
        assert read_timeline(file).first
    assert len(files) == 2 and "cut short" not in caplog.text


def test_a_disk_that_hangs_holds_up_no_period(crowd, tmp_path, monkeypatch, caplog):
    free = threading.Event()
    monkeypatch.setattr(recorder, "_BACKLOG", 5)
    monkeypatch.setattr(recorder.RecordWriter, "write", lambda *_: free.wait())
    defense, _ = crowd(tmp_path / "nights", 60)
    assert caplog.text.count("does not keep up") == 1
    free.set()
    defense.close()


def test_a_game_is_played_to_its_end_when_its_file_may_grow_no_more(tmp_path, compiled):
    words = ["simulate", "paper_4v4", "--grid", 21, "--method", "hji", "--json"]
    expected = command(*words).stdout

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (12_000, 12_000))

    done = command(*words, "--record", tmp_path / "game.mcap", preexec_fn=limit)
    assert (done.returncode, done.stdout) == (0, expected)
    assert done.stderr.count("cannot be recorded to: File too large") == 1


def foreign(path, **marks):
    with path.open("wb") as file:
        (writer := Writer(file)).start()
        if marks:
            writer.add_metadata("ra_defense", marks)
        writer.add_message(writer.register_channel("/scan", "json", 0), 0, b"{}", 0)
        writer.finish()


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 0x55]) + data[at + 1 :]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path, _: path.unlink(), "cannot be read: No such file"),
        (lambda path, _: path.write_bytes(b""), "not an MCAP file"),
        (lambda path, _: path.write_text("arena: {box: [0, 0, 1, 1]}"), "not an MCAP file"),
        (lambda path, data: path.write_bytes(data[:500]), "cut short before its first plan"),
        (lambda path, data: path.write_bytes(flipped(data, 1000)), "the record is damaged"),
        (lambda path, _: foreign(path), "no record of ra_defense"),
        (lambda path, _: foreign(path, format="2"), "has format 2, and this release reads up to 1"),
        (lambda path, _: foreign(path, format="1", run="x", file="0"), "the record is damaged"),
    ],
)
def test_a_damaged_or_foreign_file_gets_one_clear_error(spoil, cause, tmp_path, capsys):
    path = tmp_path / "game.mcap"
    shutil.copy(ROOT / "test" / "data" / "record_1.mcap", path)
    spoil(path, path.read_bytes())
    status, out, error = run(capsys, "explain", path, "-o", tmp_path / "out.gif")
    assert (status, out, len(error.splitlines())) == (2, "", 1)
    assert cause in error and not (tmp_path / "out.gif").exists()


def test_no_spoilt_byte_gives_a_traceback_or_another_story(tmp_path, capsys):
    data = (ROOT / "test" / "data" / "record_1.mcap").read_bytes()
    (path := tmp_path / "game.mcap").write_bytes(data)
    _, expected, _ = run(capsys, "explain", path, "--json")
    for at in range(0, len(data), 211):
        path.write_bytes(flipped(data, at))
        status, out, error = run(capsys, "explain", path, "--json")
        assert (status, out) in ((2, ""), (0, expected)), (at, error)


def test_a_file_that_ends_too_soon_is_read_as_far_as_it_goes(tmp_path, capsys):
    data = (ROOT / "test" / "data" / "record_1.mcap").read_bytes()
    (path := tmp_path / "game.mcap").write_bytes(data[: len(data) // 2])
    status, out, error = run(capsys, "explain", path)
    assert (status, "the target is sealed" in out, "cut short" in error) == (0, True, True)


def test_a_file_of_format_1_opens():
    (found,) = read_timeline(ROOT / "test" / "data" / "record_1.mcap").breaches
    assert (found.event.subject, len(found.moments) > 20) == ("track1", True)


def test_a_bad_destination_is_refused_before_the_game(tmp_path, capsys):
    status, out, error = run(capsys, "simulate", "lobby", "--record", tmp_path / "no" / "a.mcap")
    assert (status, out, "its folder does not exist" in error) == (2, "", True)


def test_without_the_extra_the_error_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setattr("importlib.util.find_spec", lambda _: None)
    status, _, error = run(capsys, "explain", "game.mcap")
    assert (status, "pip install '.[record]'" in error) == (2, True)


def test_a_night_with_lidars_replays_without_its_scans(lidar_world, tmp_path):
    world = lidar_world({"record": tmp_path / "night.mcap"}).settle()
    world.walk((3, 5.5), (8, 5.5), legs=True)
    world.holes.append(shapely.box(6.9, 3.1, 7.3, 3.9))
    world.until(lambda: world.plan.captured)
    world.defense.close()
    result = replay(tmp_path / "night.mcap", world.scenario, ra.Strategies)
    assert (result.difference, result.compared > 3) == ("", True)
    told = [event.text for _, event in read_timeline(tmp_path / "night.mcap").events]
    assert any(text.startswith("the map is wrong") for text in told)

import pytest

from streamd import StreamdError
from streamd.daemon.config import Config
from streamd.daemon.outputs import open_outputs
from streamd.outputs.hands.profile import ready_profiles
from streamd.outputs.protocol import OUTPUTS
from tests.support import ROOT
from tests.support.hands import Bench, moving, with_joints

MOTOR = "[motors.thumb]\nchannel = 3\nopen = 1000\nclosed = 2000\nmax_speed = 500\n"


def test_every_ready_profile_opens_and_is_documented():
    page = (ROOT / "docs" / "hands.md").read_text()
    for name in ready_profiles():
        scheme = name if name == "ability-hand" else "firmata"
        assert OUTPUTS.open(f"{scheme}:/port?profile={name}", "test").profile.joints["hand"]
        assert f"`{name}`" in page


def test_the_first_format_still_opens_whole(monkeypatch):
    bench = Bench("serial", monkeypatch, ROOT / "tests" / "formats" / "v1-hand.toml")
    bench.connect(with_joints("hand", "wrist", "pinch")).run(moving(1.0, 0.0, 0.0), 5)
    assert bench.hand.positions == {3: 2000, 5: 900, 6: 1500}
    bench.run(moving(0.0, 1.0, 1.0), 5)
    assert bench.hand.positions == {3: 1500, 5: 1200, 6: 2400}


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("", ["motors"]),
        ("[motors]", ["has 0 motors"]),
        ("motors.thumb = 3", ["motor 'thumb'"]),
        (MOTOR + "sped = 1", ["'sped' in motor 'thumb'"]),
        (MOTOR + "[joint.hand]", ["'joint'", "'joints'"]),
        (MOTOR.replace("max_speed = 500", ""), ["motor 'thumb'", "max_speed"]),
        (MOTOR.replace("500", "0"), ["motor 'thumb'", "max_speed"]),
        (MOTOR.replace("500", "nan"), ["motor 'thumb'", "max_speed"]),
        (MOTOR.replace("500", "2001"), ["motor 'thumb'", "at most 2000"]),
        (MOTOR.replace("2000", "1000"), ["motor 'thumb'", "no range"]),
        (MOTOR.replace("2000", "180"), ["motor 'thumb'", "544 to 2400 microseconds"]),
        (MOTOR.replace("2000", "nan"), ["motor 'thumb'"]),
        (MOTOR.replace("= 3", "= 1"), ["motor 'thumb'", "channel 1"]),
        (MOTOR + MOTOR.replace("thumb", "index"), ["motor 'index'", "same channel as 'thumb'"]),
        (MOTOR + "[joints.hand]", ["joint 'hand'", "moves no motor"]),
        (MOTOR + "[joints.hand]\nthum = 1", ["joint 'hand'", "'thum'", "'thumb'"]),
        (MOTOR + "[joints.hand]\nthumb = 2", ["joint 'hand'", "-1 to 1"]),
        (MOTOR + "[joints.hand]\nthumb = true", ["joint 'hand'", "-1 to 1"]),
        (MOTOR + "[grips.key]\nthumb = -1", ["grip 'key'", "0 to 1"]),
        (MOTOR + "[joints.a]\nthumb = 1\n[grips.A]\nthumb = 1", ["joint and a grip 'a'"]),
    ],
)
def test_a_wrong_profile_is_refused_by_name(tmp_path, text, phrases):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(StreamdError) as refusal:
        OUTPUTS.open(f"firmata:/port?profile={path}", "test")
    for phrase in (str(path), *phrases):
        assert phrase in str(refusal.value)


@pytest.mark.parametrize(
    ("output", "phrase"),
    [
        ("ability-hand:/port", "--allow-replay-to-move"),
        ("firmata:/port", "--allow-replay-to-move"),
        ("serial:/port", "--allow-replay-to-move"),
        ("serial:", "address"),
        ("serial:/port?baud=300", "baud"),
        ("serial:/port?profile=five", "five-servos"),
        ("ability-hand:/port?profile=five-servos", "motor 'thumb'"),
        ("ros2:arm", "takes no address"),
    ],
)
def test_a_replay_refuses_to_start(output, phrase):
    with pytest.raises(StreamdError, match=phrase):
        open_outputs(Config(lsl=False, output=output), "test", live=False)


def test_the_doctor_checks_a_uri_and_its_profile_without_connecting(cli, tmp_path):
    (port := tmp_path / "port").touch()
    outputs = (f"firmata:{port}", f"serial:{port}?profile=x", f"serial:{port}-gone")
    flags = [word for output in outputs for word in ("--output", output)]
    status, output, _ = cli("doctor", "--source", f"serial:{port}?baud=x", *flags)
    lines = [line.split()[:2] for line in output.splitlines()]
    verdicts = [verdict for verdict, topic in lines if topic in ("source", "output")]
    assert (status, verdicts) == (1, ["problem", "ok", "problem", "problem"])
    assert {"ble", "brainflow", "ros2"} <= {topic for _, topic in lines}

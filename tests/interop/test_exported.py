"""QuickFIX accepts each venue's messages under the dictionary that we export for it."""

import random
import subprocess

import pytest
from click.testing import CliRunner

import fixengine as fix
from fixengine.cli import main
from fixengine.profile.loading import STANDARD, built_in_profiles
from fixengine.testing.generate.selection import builders
from tests.fuzz.codec_checks.cases import comp_ids
from tests.interop.support import driver
from tests.support import frame

VENUES = [name for name in built_in_profiles() if name not in STANDARD]
SAMPLES = 20  # of each type, from each side


def verdicts(name, folder, frames):
    files = [str(folder / "application.xml")]
    command = ["profile", "export", name, "-o", files[0]]
    if fix.load_profile(name).begin_string == "FIXT.1.1":
        files.append(str(folder / "transport.xml"))
        command += ["--transport", files[1]]
    assert CliRunner().invoke(main, command).exit_code == 0
    lines = "".join(f"{each.hex()}\n" for each in frames)
    return subprocess.check_output(
        [driver(), "validate", *files], input=lines, text=True
    ).splitlines()


@pytest.mark.parametrize("name", VENUES)
def test_every_type_of_message_is_accepted(name, tmp_path):
    profile, pick, frames = fix.load_profile(name), random.Random(1).randrange, []
    for origin in ("client", "venue"):
        for builder in builders(profile, (), origin, None):
            for _ in range(SAMPLES):
                sample = builder.valid(pick)
                ids = comp_ids(profile, origin, sample.session)
                encoder = fix.Encoder(profile, *ids, origin=origin, session=sample.session)
                frames.append(encoder.encode(sample.type, 1, fields=sample.fields))
    assert frames
    found = zip(verdicts(name, tmp_path, frames), frames, strict=True)
    assert [(verdict, each) for verdict, each in found if verdict != "ok"] == []


@pytest.mark.parametrize("name", VENUES)
def test_the_dictionary_refuses_too(name, tmp_path):
    begin_string = fix.load_profile(name).begin_string
    header = "34=1|49=A|56=B|52=20260105-09:00:00"
    bodies = (f"35=0|{header}|4999=x", f"35=2|{header}|7=x|16=0", f"35=2|{header}|7=1")
    assert verdicts(name, tmp_path, [frame(body, begin_string) for body in bodies]) == [
        "Invalid tag number 4999",
        "Incorrect data format for value 7",
        "Required tag missing 16",
    ]

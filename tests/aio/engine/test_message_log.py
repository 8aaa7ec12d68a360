import pytest

import fixengine as fix
from fixengine.aio.engine.message_log import MessageLog
from tests.aio.networks import connect, echo, serve, trade
from tests.peer import virtual
from tests.support import frame

DATA_TAGS = {355: 354}
HEAD = "35=B|49=A|56=B|34=1|52=20260105-10:00:00|148=h|33=1|"


def logged(tmp_path, message):
    log = MessageLog(tmp_path / "log", "S", DATA_TAGS)
    log.write("in", [message], 0)
    log.close()
    (line,) = (tmp_path / "log").read_bytes().splitlines()
    return line.partition(b" in S ")[2]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("a\nb\r\x1b[2J\x7f", r"a\nb\r\x1b[2J\x7f"),
        ("\u2028\x9b\u202e".encode().decode("latin-1"), r"\u2028\x9b\u202e"),
    ],
)
def test_text_can_neither_start_a_line_nor_drive_a_terminal(tmp_path, text, shown):
    assert logged(tmp_path, frame(f"{HEAD}58={text}")) == frame(f"{HEAD}58={shown}")


def test_a_data_field_that_is_escaped_still_decodes(tmp_path):
    line = logged(tmp_path, frame(f"{HEAD}58=t|354=8|355=a|\n|58=\0|10000=x"))
    assert line == frame(f"{HEAD}58=t|354=12|355=a|\\n|58=\\x00|10000=x")


def test_other_frames_are_logged_exactly(tmp_path):
    message = frame(HEAD + "58=" + "£5 \u2014 日本\t\\n".encode().decode("latin-1"))
    assert logged(tmp_path, message) == message


@virtual
async def test_the_log_follows_a_rename_and_a_removal(tmp_path):
    path, old = tmp_path / "fix.log", tmp_path / "fix.log.1"
    async with serve(echo) as server, connect(server.port, message_log=path) as session:
        await trade(session, "first")
        path.rename(old)
        await trade(session, "second")
        assert (path.read_text().count("11=second"), old.read_text().count("11=second")) == (2, 0)
        path.replace(old)
        path.touch()  # as logrotate's `create` does
        await trade(session, "third")
        assert path.read_text().count("11=third") == 2
        path.unlink()
        path.mkdir()  # now nothing can be opened there, and trading goes on
        await trade(session, "fourth")


def test_a_log_that_cannot_be_opened_is_refused(tmp_path):
    with pytest.raises(fix.SettingsError, match="cannot be opened"):
        MessageLog(tmp_path, "S", {})

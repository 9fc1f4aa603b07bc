"""Shell completion, and progress on a terminal."""

import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.gateways import GRID, OBJECTS, Folders
from tests.support.messages import registration

PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def output(*command, **variables):
    environment = {**os.environ, "PATH": PATH, **variables}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout


def on_a_terminal(*arguments):
    """What the command writes to standard error."""
    ours, theirs = pty.openpty()
    with subprocess.Popen([sys.executable, "-m", "gateway", *arguments], stdout=subprocess.DEVNULL, stderr=theirs):
        os.close(theirs)
        shown = b""
        # Linux ends a terminal's output with an error.
        with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
            while chunk := terminal.read(4096):
                shown += chunk
    return shown.decode()


@pytest.mark.parametrize(("shell", "position"), [("bash", "4"), ("zsh", "4"), ("fish", "op")])
def test_each_shell_gets_a_script_and_completions(shell, position):
    assert f"{shell}_complete" in output("mako-gateway", _MAKO_GATEWAY_COMPLETE=f"{shell}_source")
    line = {"COMP_WORDS": "mako-gateway tokens create --scope op", "COMP_CWORD": position}
    assert "operate" in output("mako-gateway", _MAKO_GATEWAY_COMPLETE=f"{shell}_complete", **line)


def test_bash_completes_with_the_script():
    script = """eval "$(_MAKO_GATEWAY_COMPLETE=bash_source mako-gateway)"
        COMP_WORDS=(mako-gateway objects im); COMP_CWORD=2; _mako_gateway_completion mako-gateway; echo $COMPREPLY"""
    assert output("bash", "-c", script) == "import\n"


def test_imports_show_progress_only_on_a_terminal(tmp_path):
    home, objects, past = Folders(tmp_path / "home", GRID), tmp_path / "objects.csv", tmp_path / "past"
    objects.write_text(OBJECTS)
    past.mkdir()
    (past / "a.txt").write_bytes(registration())
    shown = on_a_terminal("objects", "import", objects, "--home", home.root)
    assert "Rows checked: 6 of 6 [####" in shown and "Rows stored: 6 of 6" in shown
    assert "Files read: 1 of 1" in on_a_terminal("cases", "import", past, "--home", home.root)
    assert "Files copied: 1 of 1" in on_a_terminal("store", "backup", tmp_path / "backup", "--home", home.root)
    assert home.command("objects", "import", objects).stderr == ""

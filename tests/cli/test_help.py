"""Help, choices and warnings. These run in this process, which is quicker than a command of its own each."""

import json

import click
import pytest
from click.testing import CliRunner

from gateway.cli import main
from tests.support.gateways import GRID, Folders, json_lines
from tests.support.messages import UNKNOWN_MALO, values


def commands(group=main):
    for command in group.commands.values():
        yield command
        yield from commands(command) if isinstance(command, click.Group) else ()


@pytest.fixture
def run(tmp_path):
    def invoke(*arguments):
        return CliRunner().invoke(main, [*map(str, arguments), "--home", str(tmp_path)])

    invoke.home = Folders(tmp_path, GRID + '[inbox]\nsettle = "0s"\n[replies]\nshadow = true\n')
    return invoke


def test_each_option_has_help():
    options = [
        (command.name, each) for command in commands() for each in command.params if isinstance(each, click.Option)
    ]
    assert len(options) > 300 and [(name, each.name) for name, each in options if not each.help] == []


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ("audit --action rejct", "reject, discard"),
        ("cases --state opne", "'open', 'closed'"),
        ("transactions --outcome foo", "'routed'"),
        ("transactions --message-type utlimd", "UTILMD"),
        ("transactions --partner 99000", "no MP-ID"),
        ("values --kind daily", "daily_profile"),
        ("files --since yesterday", "no date like"),
        ("clearing --limit 1 retry --all --reason x", "would not limit"),
        ("report --month 12/2026", "no month like"),
    ],
)
def test_a_mistyped_value_is_an_error(run, arguments, error):
    done = run(*arguments.split())
    assert done.exit_code and error in done.output


def test_lists_the_work_list_and_the_report(run):
    for _ in range(3):
        run.home.drop(values(UNKNOWN_MALO))
    run.home.command("run", "--once")
    every = json_lines(run("transactions", "--json", "--message-type", "mscons").stdout)
    assert json_lines(run("transactions", "--json", "--order", "newest", "--limit", 2).stdout) == every[:0:-1]
    assert run("work", "take", "clearing-2", "--note", "mine").exit_code == 0
    assert [row["id"] for row in json_lines(run("work", "--json", "--assignee", "nobody", "--limit", 1).stdout)] == [
        "clearing-1"
    ]
    assert '"Eingang"' in run("report", "--csv", "de").stdout
    assert run("files", "get", 1).exit_code == 0 and "download" in run("audit").stdout


def test_check_and_status_warn(run):
    done = run("check", "--json")
    warned = [row["subject"] for row in json_lines(done.stdout) if row.get("warning")]
    assert done.exit_code == 0 and warned == ["shadow", "overview", "objects"]
    assert run("status").stdout.startswith("shadow mode")


def test_a_token_can_expire(run):
    assert (
        json.loads(run("tokens", "create", "a", "--scope", "read", "--expires", "2099-01-01", "--json").stdout)[
            "expires_at"
        ]
        == "2099-01-01T00:00:00+01:00"
    )
    assert "expired already" in run("tokens", "create", "b", "--scope", "read", "--expires", "2020-01-01").output


def test_a_service_with_a_wrong_configuration_tells_systemd_to_give_up(run):
    run.home.home.config_file.write_text("[[party]]\n")
    assert (run("run", "--service").exit_code, run("run").exit_code) == (78, 1)

"""A gateway to look at."""

import asyncio
import signal
import socket
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import click

HOST = "127.0.0.1"


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), default=8080, help="Default: 8080; 0 takes a free one.")
@click.option(
    "--home",
    type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
    help="An empty or new folder, which is kept; default: a scratch folder, which is removed.",
)
def demo(port: int, home: Path | None) -> None:
    """Run a small simulated market, so that every page has something on it."""
    if home and home.exists() and any(home.iterdir()):
        raise click.ClickException(f"{home} is not empty; the demo needs a folder of its own")
    port = _free(port)
    # Until the daemon takes the signals over, being terminated must clean up as Ctrl+C does.
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        _run(home or Path(stack.enter_context(TemporaryDirectory(prefix="mako-demo-"))), port)


def _free(port: int) -> int:
    try:
        with socket.create_server((HOST, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise click.ClickException(f"cannot listen on {HOST}:{port}; choose another --port") from error


def _run(root: Path, port: int) -> None:
    from gateway.config import Home
    from gateway.daemon import exclusive
    from gateway.demo.market import configuration
    from gateway.demo.play import run_demo
    from gateway.logs import configure_logging

    home = Home(root)

    def ready() -> None:
        configure_logging("warning")
        token = (home.var / "admin.token").read_text().strip()
        click.echo(f"Console: http://{HOST}:{port}/\nToken:   {token}\nHome:    {root}\nCtrl+C ends the demo.")

    # The mishaps of the past are meant, and would only alarm.
    configure_logging("critical")
    with exclusive(home):
        home.config_file.write_text(configuration(port), "utf-8")
        click.echo("Playing the last two days …", err=True)
        asyncio.run(run_demo(home, ready))


COMMANDS = (demo,)

"""A gateway to look at."""

import asyncio
import signal
import socket
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import click

HOST, ANY = "127.0.0.1", "0.0.0.0"


@click.command()
@click.option(
    "--host", default=HOST, help=f"Default: {HOST}. Any other needs a proxy with TLS, or a port forwarded to localhost."
)
@click.option("--port", type=click.IntRange(0, 65535), default=8080, help="Default: 8080; 0 takes a free one.")
@click.option(
    "--home",
    type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
    help="An empty or new folder, which is kept; default: a scratch folder, which is removed.",
)
def demo(host: str, port: int, home: Path | None) -> None:
    """Run a small simulated market, so that every page has something on it."""
    if home and home.exists() and any(home.iterdir()):
        raise click.ClickException(f"{home} is not empty; the demo needs a folder of its own")
    port = _free(host, port)
    # Until the daemon takes the signals over, being terminated must clean up as Ctrl+C does.
    # A shell starts its background jobs with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        _run(home or Path(stack.enter_context(TemporaryDirectory(prefix="mako-demo-"))), host, port)


def _free(host: str, port: int) -> int:
    try:
        with socket.create_server((host, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise click.ClickException(f"cannot listen on {host}:{port}; choose another --port") from error


def _run(root: Path, host: str, port: int) -> None:
    from gateway.config import Home
    from gateway.daemon import exclusive
    from gateway.demo.market import configuration
    from gateway.demo.play import run_demo
    from gateway.logs import configure_logging

    home = Home(root)

    def ready() -> None:
        configure_logging("warning")
        token = (home.var / "admin.token").read_text().strip()
        address = f"http://{HOST if host == ANY else host}:{port}/"
        click.echo(f"Console: {address}\nToken:   {token}\nHome:    {root}\nCtrl+C ends the demo.")

    # The mishaps of the past are meant, and would only alarm.
    configure_logging("critical")
    with exclusive(home):
        home.config_file.write_text(configuration(port, host), "utf-8")
        click.echo("Playing the last two days …", err=True)
        asyncio.run(run_demo(home, ready))


COMMANDS = (demo,)

"""The `as4` commands, and the throwaway PKI to try them with."""

import os
import shlex
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import click

from gateway.errors import InputError
from gateway.market import ROLES

_PURPOSES = ("signing", "encryption", "tls")


class _Party(NamedTuple):
    id: str
    role: str
    sector: str
    as4_port: int
    http_port: int


@click.group()
def as4() -> None:
    """Try and inspect the AS4 transport."""


@as4.command("test-pki")
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--party",
    "texts",
    metavar="MPID:ROLE:SECTOR",
    multiple=True,
    default=("9900000001019:NB:strom", "9900000002025:LF:strom"),
    show_default=True,
    help="Once for each gateway.",
)
@click.option("--as4-port", type=click.IntRange(1, 65535), default=8443, show_default=True, help="The first party's.")
@click.option("--http-port", type=click.IntRange(1, 65535), default=8080, show_default=True, help="The first party's.")
def test_pki(folder: Path, texts: Sequence[str], as4_port: int, http_port: int) -> None:
    """Make a throwaway PKI, and for each party a home in DIR that knows the others. The ports count upwards."""
    parties = [_party(text, as4_port + index, http_port + index) for index, text in enumerate(texts)]
    _reject_clashes(folder, parties)
    for name, content in _files(parties).items():
        _create(folder / name, content)
    homes = [shlex.quote(str(folder / party.id)) for party in parties]
    click.echo("The certificates last a year and are for trials only. Start each gateway in a terminal of its own:\n")
    for home in homes:
        click.echo(f"  mako-gateway run --home {home}")
    if len(parties) > 1:
        click.echo(f"\nThen send the test message:\n\n  mako-gateway as4 ping {parties[1].id} --home {homes[0]}")


def _party(text: str, as4_port: int, http_port: int) -> _Party:
    from gateway.config.model import Party

    try:
        party = Party.model_validate(dict(zip(("id", "role", "sector"), text.split(":"), strict=True)))
    except ValueError:
        raise InputError(
            f"--party {text}: write an MP-ID of 13 digits, a role ({', '.join(ROLES)}) and strom or gas, "
            "such as 9900000001019:NB:strom"
        ) from None
    return _Party(party.id, party.role, party.sector, as4_port, http_port)


def _reject_clashes(folder: Path, parties: Sequence[_Party]) -> None:
    ids = [party.id for party in parties]
    if len(set(ids)) < len(ids):
        raise InputError(f"--party names {max(ids, key=ids.count)} twice")
    ports = [port for party in parties for port in (party.as4_port, party.http_port)]
    if len(set(ports)) < len(ports) or max(ports) > 65535:
        raise InputError(f"--as4-port and --http-port each need {len(ids)} ports of their own, up to 65535")
    for mp_id in ids:
        if os.path.lexists(folder / mp_id):
            raise InputError(f"{folder / mp_id} already exists; nothing was written")


def _files(parties: Sequence[_Party]) -> dict[str, bytes]:
    """The files of each party's home, by path: certificates, keys, CRLs and the configuration.

    The keys of the CAs are dropped, so that nobody can issue more under this root.
    """
    from gateway.as4 import pki

    root = pki.root(time.time())
    sub_ca = root.sub_ca()
    public = {"root.pem": pki.pem(root.certificate), "sub-ca.pem": pki.pem(sub_ca.certificate)}
    public |= {"root.crl": pki.pem(root.crl()), "sub-ca.crl": pki.pem(sub_ca.crl())}
    leaves = {
        (party.id, purpose): sub_ca.leaf(party.id, purpose, f"https://127.0.0.1:{party.as4_port}/as4")
        for party in parties
        for purpose in _PURPOSES
    }
    files: dict[str, bytes] = {}
    for party in parties:
        others = [other for other in parties if other != party]
        own = public | {f"{other.id}.pem": pki.pem(*leaves[other.id, "encryption"].chain) for other in others}
        for purpose in _PURPOSES:
            leaf = leaves[party.id, purpose]
            own |= {f"{purpose}.pem": pki.pem(*leaf.chain), f"{purpose}.key": leaf.key_pem}
        files |= {f"{party.id}/config/pki/{name}": content for name, content in own.items()}
        files[f"{party.id}/config/gateway.toml"] = _configuration(party, others).encode()
    return files


def _configuration(party: _Party, others: Sequence[_Party]) -> str:
    def table(name: str, of: _Party) -> str:
        return f'[[{name}]]\nid = "{of.id}"\nrole = "{of.role}"\nsector = "{of.sector}"\n\n[{name}.as4]\n'

    keys = "".join(
        f'{name} = {{ certificate = "config/pki/{name}.pem", key = "config/pki/{name}.key" }}\n' for name in _PURPOSES
    )
    tables = [
        "# Written by `mako-gateway as4 test-pki`. No market partner trusts these certificates.\n",
        table("party", party) + keys,
        *(table("partner", other) + f'certificate = "config/pki/{other.id}.pem"\n' for other in others),
        f'[as4]\nport = {party.as4_port}\nroots = "config/pki/root.pem"\nintermediates = "config/pki/sub-ca.pem"\n'
        'crl_files = ["config/pki/root.crl", "config/pki/sub-ca.crl"]\n',
        f"[http]\nport = {party.http_port}\n",
    ]
    return "\n".join(tables)


def _create(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    mode = 0o600 if path.suffix == ".key" else 0o644
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
        file.write(content)


COMMANDS = (as4,)

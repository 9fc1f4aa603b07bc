"""Gateways with AS4 keys, and a partner that the test plays itself."""

import time

from gateway.as4 import ebms, messages, pki
from gateway.as4.messages import Payload, Recipient
from gateway.as4.signature import Signer
from tests.support.gateways import party
from tests.support.messages import LF, MSB, NB

PURPOSES = ("signing", "encryption", "tls")
ROOT = pki.root(time.time() - 30 * pki.DAY)
CA = ROOT.sub_ca()
KEYS = {(mp_id, purpose): CA.leaf(mp_id, purpose) for mp_id in (NB, LF, MSB) for purpose in PURPOSES}
REVOKED = CA.leaf(LF, "signing")
ROLES = {NB: "NB", LF: "LF"}


def config(own, other, url="http://127.0.0.1:9/unused", as4="proxy = true"):
    pairs = "".join(f'{name} = {{ certificate = "{name}.pem", key = "{name}.key" }}\n' for name in PURPOSES)
    partner = f'[[partner]]\nid = "{other}"\n[partner.as4]\ncertificate = "partner.pem"\nurl = "{url}"\n' if url else ""
    trust = 'roots = "root.pem"\nintermediates = "ca.pem"\ncrl_files = ["root.crl", "ca.crl"]'
    return f"{party(own, ROLES[own])}[party.as4]\n{pairs}{partner}[as4]\n{trust}\n{as4}\n"


def install(home, own, other):
    files = {"root.pem": [ROOT.certificate], "ca.pem": [CA.certificate], "partner.pem": KEYS[other, "encryption"].chain}
    files |= {"root.crl": [ROOT.crl()], "ca.crl": [CA.crl([REVOKED.certificate])]}
    for name, items in (files | {f"{purpose}.pem": KEYS[own, purpose].chain for purpose in PURPOSES}).items():
        (home.root / name).write_bytes(pki.pem(*items))
    for purpose in PURPOSES:
        (home.root / f"{purpose}.key").write_bytes(KEYS[own, purpose].key_pem)
    return home


def signer(holder):
    return Signer(holder.chain, holder.key)


def build(content, sender=LF, by=None, to=NB, key=None, purpose=ebms.EDIFACT, compress=True, by_reference=False):
    payload = None if content is None else Payload(messages.compress([content]) if compress else content, {})
    recipient = Recipient(to, (key or KEYS[to, "encryption"]).certificate, by_reference)
    return messages.build(sender, signer(by or KEYS[sender, "signing"]), recipient, purpose, payload, time.time())

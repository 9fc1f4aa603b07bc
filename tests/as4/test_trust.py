import random
from datetime import UTC, datetime

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding
from OpenSSL import crypto

from gateway.as4 import certificates, pki, revocation, trust
from gateway.as4.errors import Untrusted
from gateway.as4.pki import DAY, Options, key_usage

NOW, PARTY = 1_800_000_000.0, "9900000001019"
ROOT = pki.root(NOW)
SUB = ROOT.sub_ca()
LEAF = SUB.leaf(PARTY, "signing")
USUAL, EXPIRED, EARLY = Options(), Options(NOW - 9 * DAY, NOW - 1), Options(not_before=NOW + 1)
UNKNOWN = x509.UnrecognizedExtension(x509.ObjectIdentifier("1.3.6.1.4.1.99999.1"), b"\x05\x00")


def adding(*extensions):
    return Options(extensions=extensions)


def on(curve):
    return Options(key=ec.generate_private_key(curve))


def path(root=USUAL, sub=USUAL, leaf=USUAL):
    top = pki.root(NOW, options=root)
    return top.sub_ca(options=sub).leaf(PARTY, "signing", options=leaf).chain, [top.certificate]


def below(issuer, top=ROOT):
    return issuer.leaf(PARTY, "signing").chain, [top.certificate]


def deep(root_length, sub_length):
    top = pki.root(NOW, path_length=root_length)
    return below(top.sub_ca(path_length=sub_length).sub_ca("Lower.CA"), top)


def ours(chain, roots, purpose="signing"):
    """The cause of the refusal, if any."""
    try:
        trust.find_chains(chain[0], chain[1:], [], roots, purpose, NOW)
    except Untrusted as error:
        return error.detail
    return None


def openssl_accepts(chain, roots, crls=()):
    store = crypto.X509Store()
    store.set_time(datetime.fromtimestamp(NOW, UTC))
    for root in roots:
        store.add_cert(crypto.X509.from_cryptography(root))
    for crl in crls:
        store.add_crl(crl)
        store.set_flags(crypto.X509StoreFlags.CRL_CHECK | crypto.X509StoreFlags.CRL_CHECK_ALL)
    leaf, *others = map(crypto.X509.from_cryptography, chain)
    try:
        crypto.X509StoreContext(store, leaf, others).verify_certificate()
    except crypto.X509StoreContextError:
        return False
    return True


PATHS = {
    "usual": (path(), None),
    "the curves from 2025": (path(on(ec.BrainpoolP512R1()), on(ec.BrainpoolP384R1())), None),
    "the second root of one name": ((LEAF.chain, [pki.root(NOW).certificate, ROOT.certificate]), None),
    "a stray certificate": (([LEAF.certificate, pki.root(NOW, "X").certificate, SUB.certificate], below(SUB)[1]), None),
    "root presented": (([*LEAF.chain, ROOT.certificate], [ROOT.certificate]), None),
    "no key usage": (path(*[Options(without=[x509.KeyUsage])] * 3), None),
    "harmless extension": (path(leaf=adding((UNKNOWN, False))), None),
    "two sub-CAs": (deep(2, 1), None),
    "expired leaf": (path(leaf=EXPIRED), "expired"),
    "expired sub-CA": (path(sub=EXPIRED), "Sub.CA.*expired"),
    "expired root": (path(root=EXPIRED), "Root.CA.*expired"),
    "early leaf": (path(leaf=EARLY), "not valid before"),
    "early sub-CA": (path(sub=EARLY), "not valid before"),
    "foreign root of the same name": ((path()[0], [ROOT.certificate]), "configured root"),
    "foreign root presented": (([*LEAF.chain, ROOT.certificate], path()[1]), "configured root"),
    "foreign leaf": (([path()[0][0], SUB.certificate], [ROOT.certificate]), "configured root"),
    "no sub-CA": (([LEAF.certificate], [ROOT.certificate]), "configured root"),
    "issued by a leaf": (below(LEAF), "not a CA"),
    "no constraints": (path(sub=Options(without=[x509.BasicConstraints])), "not a CA"),
    "no keyCertSign": (path(sub=adding(key_usage("crl_sign"))), "signing certificates"),
    "too deep for the root": (deep(1, 1), "path length"),
    "too deep for the sub-CA": (deep(None, 0), "path length"),
    "critical in the leaf": (path(leaf=adding((UNKNOWN, True))), "critical extension"),
    "critical in the sub-CA": (path(sub=adding((UNKNOWN, True))), "critical extension"),
}


@pytest.mark.parametrize("name", PATHS)
def test_verdict_agrees_with_openssl(name):
    (chain, roots), cause = PATHS[name]
    assert openssl_accepts(chain, roots) == (cause is None)
    if cause is None:
        assert ours(chain, roots) is None
    else:
        with pytest.raises(Untrusted, match=cause):
            trust.find_chains(chain[0], chain[1:], [], roots, "signing", NOW)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        (path(leaf=on(ec.SECP256R1())), "brainpool"),
        (path(sub=on(ec.SECP384R1())), "brainpool"),
        (path(leaf=Options(digest=hashes.SHA224())), "SHA-256"),
        (path(sub=adding((x509.NameConstraints([x509.DNSName("a.example")], None), False))), "2.5.29.30"),
        (([SUB.certificate], [ROOT.certificate]), "belongs to a CA"),
    ],
)
def test_profile_is_stricter_than_openssl(case, cause):
    assert openssl_accepts(*case)
    assert cause in ours(*case)


@pytest.mark.parametrize("made", ["signing", "encryption", "tls"])
@pytest.mark.parametrize("used", ["signing", "encryption", "tls"])
def test_key_usage_by_purpose(made, used):
    # A signing certificate has no extended key usage, so nothing in it rules out TLS.
    allowed = made == used or (made, used) == ("signing", "tls")
    cause = ours(SUB.leaf(PARTY, made).chain, [ROOT.certificate], used)
    assert cause is None if allowed else f"does not allow {used}" in cause


def test_expired_twin_of_the_sub_ca_is_passed_over():
    twin = ROOT.sub_ca(options=Options(NOW - 9 * DAY, NOW - 1, key=SUB.key))
    chains = trust.find_chains(LEAF.certificate, LEAF.chain[1:], twin.chain, [ROOT.certificate], "signing", NOW)
    assert chains == [(LEAF.certificate, SUB.certificate, ROOT.certificate)]


def test_work_on_a_tangle_is_bounded(monkeypatch):
    same = Options(key=ec.generate_private_key(ec.BrainpoolP256R1()))
    tangle = [pki.root(NOW, "Loop", same, None) for _ in range(trust.MAX_PRESENTED + 1)]
    chain = [tangle[0].leaf(PARTY, "signing").certificate, *(each.certificate for each in tangle)]
    calls, real = [], trust.issued_by
    monkeypatch.setattr(trust, "issued_by", lambda *pair: calls.append(pair) or real(*pair))
    assert "more than 10" in ours(chain, [ROOT.certificate])
    assert "tangled" in ours(chain[:-1], [ROOT.certificate])
    assert 0 < len(calls) <= trust.MAX_SIGNATURES


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("position", [0, 1])
def test_damaged_certificate_is_refused_without_a_crash(position):
    chance, tried = random.Random(1), 0
    for _ in range(400):
        chain = LEAF.chain
        data = bytearray(chain[position].public_bytes(Encoding.DER))
        data[chance.randrange(len(chain[position].tbs_certificate_bytes))] ^= 1 << chance.randrange(8)
        try:
            chain[position] = x509.load_der_x509_certificate(bytes(data))
        except certificates.MALFORMED:
            continue
        tried += 1
        assert ours(chain, [ROOT.certificate])
    assert tried > 100


def test_names():
    assert certificates.mp_id_of(LEAF.certificate) == PARTY
    assert (certificates.mp_id_of(SUB.certificate), certificates.endpoint_of(LEAF.certificate)) == ("", None)
    assert (
        certificates.endpoint_of(SUB.leaf(PARTY, "tls", "https://a.example/as4").certificate) == "https://a.example/as4"
    )
    with pytest.raises(Untrusted, match="not issued for 9900000002025"):
        trust.check_party(LEAF.certificate, "9900000002025")
    with pytest.raises(Untrusted, match=r"lacks EMT\.MAK"):
        trust.check_party(SUB.leaf(PARTY, "tls", options=Options(subject=pki.name_of("A.GWA", PARTY))).chain[0], PARTY)


def revocation_of(holder, crls, signers=(), now=NOW):
    certificate, issuer = holder.certificate, holder.issuer.certificate
    crl = revocation.newest_crl(
        certificate, issuer, map(revocation.Crl, crls), [each.certificate for each in signers], now
    )
    try:
        revocation.check_revocation(certificate, crl, now)
    except Untrusted as error:
        return error.detail
    return "good"


def scoped(url=None, users=False, authorities=False, reasons=None):
    names = url and [x509.UniformResourceIdentifier(url)]
    return SUB.crl(
        extensions=[(x509.IssuingDistributionPoint(names, None, users, authorities, reasons, False, False), True)]
    )


@pytest.mark.parametrize(
    ("of_root", "of_sub", "verdict"),
    [
        (ROOT.crl(), SUB.crl(), "good good"),
        (ROOT.crl(), SUB.crl([SUB.leaf(PARTY, "tls").certificate]), "good good"),
        (ROOT.crl(), scoped(users=True), "good good"),
        (ROOT.crl(), SUB.crl([LEAF.certificate]), "EMT.MAK,OU"),
        (ROOT.crl([SUB.certificate]), SUB.crl(), "revoked"),
        (ROOT.crl(), ROOT.sub_ca().crl(), "no valid CRL"),
        (ROOT.crl(), ROOT.sub_ca("Other.CA", Options(key=SUB.key)).crl(), "no valid CRL"),
        (ROOT.crl(), SUB.crl(this_update=NOW + DAY), "no valid CRL"),
        (ROOT.crl(), SUB.crl([], NOW - 9 * DAY, NOW - 4 * DAY), "ran out"),
        (ROOT.crl(), scoped(authorities=True), "no valid CRL"),
        (ROOT.crl(), scoped("http://other.example/crl"), "no valid CRL"),
        (ROOT.crl(), scoped(reasons=frozenset([x509.ReasonFlags.superseded])), "no valid CRL"),
    ],
)
def test_revocation_agrees_with_openssl(of_root, of_sub, verdict):
    crls = [of_root, of_sub]
    assert verdict in f"{revocation_of(SUB, crls)} {revocation_of(LEAF, crls)}"
    assert openssl_accepts(LEAF.chain, [ROOT.certificate], crls) == (verdict == "good good")


def test_crl_needs_crl_sign():
    sub = ROOT.sub_ca(options=adding(key_usage("key_cert_sign")))
    leaf = sub.leaf(PARTY, "signing")
    assert "no valid CRL" in revocation_of(leaf, [sub.crl()])
    assert not openssl_accepts(leaf.chain, [ROOT.certificate], [ROOT.crl(), sub.crl()])


def test_three_days_of_tolerance():
    crls = [SUB.crl(next_update=NOW)]
    assert revocation_of(LEAF, crls, now=NOW + 3 * DAY) == "good"
    assert "more than three days" in revocation_of(LEAF, crls, now=NOW + 3 * DAY + 1)


def test_newest_crl_counts():
    old, new = SUB.crl(), SUB.crl([LEAF.certificate], this_update=NOW)
    assert "revoked" in revocation_of(LEAF, [old, new])
    assert "revoked" in revocation_of(LEAF, [new, old])


def test_delta_crl_is_refused():
    with pytest.raises(Untrusted, match=r"critical extension 2\.5\.29\.27"):
        revocation.Crl(SUB.crl(extensions=[(x509.DeltaCRLIndicator(1), True)]))


def test_indirect_crl_of_the_root():
    signer = ROOT.crl_signer()
    sub = ROOT.sub_ca(options=Options(crl_issuer=signer.certificate.subject))
    clean = signer.crl(indirect=True)
    assert revocation_of(sub, [clean], [signer]) == "good"
    assert "revoked" in revocation_of(sub, [signer.crl([sub.certificate], indirect=True)], [signer])
    assert "no valid CRL" in revocation_of(sub, [clean])
    assert "no valid CRL" in revocation_of(sub, [signer.crl()], [signer])
    unfit = [ROOT.crl_signer(options=each) for each in (EXPIRED, adding(key_usage("digital_signature")))]
    for other in (*unfit, pki.root(NOW).crl_signer(), SUB.crl_signer(), ROOT.sub_ca("Sibling.CA")):
        assert "no valid CRL" in revocation_of(sub, [other.crl(indirect=True)], [other])


def test_separate_crl_key_under_the_name_of_the_root():
    signer = ROOT.crl_signer("Test-Root.CA")
    assert revocation_of(SUB, [signer.crl()], [signer]) == "good"

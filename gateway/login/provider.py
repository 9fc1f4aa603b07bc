"""The authorization code flow with PKCE. Authlib and joserfc build the requests and check the ID token."""

import base64
import hashlib
import ssl
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import aiohttp

from gateway.config import Config
from gateway.config.kinds import read_secret
from gateway.config.oidc import Oidc, is_protected
from gateway.errors import GatewayError
from gateway.network import Network, cause_of
from gateway.text import printable

CALLBACK = "/login/callback"
TIMEOUT = 15
#: By how many seconds the provider's clock may differ from ours.
LEEWAY = 120

_ALGORITHMS = [f"{family}{size}" for family in ("RS", "PS", "ES") for size in (256, 384, 512)]
_ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")

Json = dict[str, Any]


class LoginFailed(GatewayError):
    """The provider cannot be reached, refuses, or answers with something that cannot be trusted."""


class Person(NamedTuple):
    name: str
    memberships: list[str]


class Attempt(NamedTuple):
    """One log-in under way. Only the browser keeps its secret, so any node can finish it."""

    secret: str

    def derived(self, purpose: str) -> str:
        return hashlib.sha256(f"{purpose} {self.secret}".encode(errors="replace")).hexdigest()


class Provider:
    """Asks for its addresses and keys at each log-in, so that it can change them at any time."""

    def __init__(self, settings: Oidc, config: Config, home: Path) -> None:
        self._settings, self._home, self._network = settings, home, Network(config.proxy, home)
        self._redirect_uri = config.http.url.rstrip("/") + CALLBACK

    async def address_for(self, attempt: Attempt) -> str:
        """Where the browser goes to log in."""
        # Imported late, here and below: a gateway without a provider is spared the libraries' memory.
        from authlib.oauth2.rfc6749.parameters import prepare_grant_uri
        from authlib.oauth2.rfc7636 import create_s256_code_challenge

        return str(
            prepare_grant_uri(
                (await self._metadata())["authorization_endpoint"],
                client_id=self._settings.client_id,
                response_type="code",
                redirect_uri=self._redirect_uri,
                scope=list(dict.fromkeys(["openid", *self._settings.scopes])),
                state=attempt.derived("state"),
                nonce=attempt.derived("nonce"),
                code_challenge=create_s256_code_challenge(attempt.derived("verifier")),
                code_challenge_method="S256",
            )
        )

    async def person_for(self, attempt: Attempt, code: str) -> Person:
        """Redeem the code that the browser has brought back."""
        settings, metadata = self._settings, await self._metadata()
        tokens = await self._redeem(metadata, attempt, code)
        claims = self._verified(tokens, await self._call(metadata["jwks_uri"]), attempt)
        if _claim(claims, settings.groups_claim) is None:
            claims = await self._user_info(metadata, tokens, claims["sub"]) | claims
        groups = _claim(claims, settings.groups_claim)
        name = _claim(claims, settings.name_claim) or claims.get("email") or claims["sub"]
        return Person(
            printable(str(name))[:100], list(map(str, groups if isinstance(groups, list) else [groups or ""]))
        )

    async def check(self) -> None:
        """Raise unless the provider's addresses and keys, and our secret, can be read."""
        self._secret()
        await self._call((await self._metadata())["jwks_uri"])

    async def _metadata(self) -> Json:
        issuer = self._settings.issuer
        metadata = await self._call(f"{issuer.rstrip('/')}/.well-known/openid-configuration")
        if str(metadata.get("issuer")).rstrip("/") != issuer.rstrip("/"):
            raise LoginFailed(f"the provider calls itself {printable(str(metadata.get('issuer')))}, not {issuer}")
        for name in _ENDPOINTS:
            if not is_protected(str(metadata.get(name))):
                raise LoginFailed(f"the provider names no https address as its {name}")
        return metadata

    async def _redeem(self, metadata: Json, attempt: Attempt, code: str) -> Json:
        form = {
            "grant_type": "authorization_code",
            "code": code,
            "redirect_uri": self._redirect_uri,
            "code_verifier": attempt.derived("verifier"),
        }
        client, secret = self._settings.client_id, self._secret()
        methods = metadata.get("token_endpoint_auth_methods_supported") or ["client_secret_basic"]
        if secret and "client_secret_basic" in methods:
            pair = base64.b64encode(f"{quote(client, safe='')}:{quote(secret, safe='')}".encode()).decode()
            return await self._call(metadata["token_endpoint"], form, f"Basic {pair}")
        form |= {"client_id": client} | ({"client_secret": secret} if secret else {})
        return await self._call(metadata["token_endpoint"], form)

    def _verified(self, tokens: Json, keys: Any, attempt: Attempt) -> Json:
        from authlib.oidc.core import CodeIDToken
        from joserfc import jwt
        from joserfc.errors import JoseError
        from joserfc.jwk import KeySet
        from joserfc.jws import JWSRegistry

        issuer, client = self._settings.issuer.rstrip("/"), self._settings.client_id
        expected = {"iss": {"values": [issuer, f"{issuer}/"]}, "aud": {"values": [client]}}
        given = {"nonce": attempt.derived("nonce"), "client_id": client, "access_token": tokens.get("access_token")}
        try:
            registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
            token = jwt.decode(tokens["id_token"], KeySet.import_key_set(keys), registry=registry)
            CodeIDToken(token.claims, token.header, expected, given).validate(leeway=LEEWAY)
        except (JoseError, KeyError, TypeError, ValueError) as error:
            raise LoginFailed(f"the provider's ID token is not valid: {printable(str(error))[:200]}") from None
        return token.claims

    async def _user_info(self, metadata: Json, tokens: Json, subject: str) -> Json:
        """Some providers name the groups only here."""
        url, access_token = str(metadata.get("userinfo_endpoint")), tokens.get("access_token")
        if not (is_protected(url) and access_token):
            return {}
        claims = await self._call(url, authorization=f"Bearer {access_token}")
        return claims if claims.get("sub") == subject else {}

    def _secret(self) -> str | None:
        return read_secret(self._home, self._settings.client_secret_file, self._settings.client_secret_env)

    async def _call(self, url: str, form: dict[str, str] | None = None, authorization: str = "") -> Json:
        headers = {"Accept": "application/json"} | ({"Authorization": authorization} if authorization else {})
        ca_file = self._settings.ca_file
        try:
            tls = ssl.create_default_context(cafile=ca_file and self._home / ca_file)
            options = self._network.request_options(url, headers)
            timeout = aiohttp.ClientTimeout(total=TIMEOUT)
            async with (
                aiohttp.ClientSession(timeout=timeout) as session,
                session.request(
                    "POST" if form else "GET", url, data=form, ssl=tls, allow_redirects=False, **options
                ) as response,
            ):
                answer = await _json_of(response)
        except (aiohttp.ClientError, OSError) as error:
            raise LoginFailed(f"{url} cannot be reached: {cause_of(error)}") from None
        if response.status != 200 or answer is None:
            cause = printable(str((answer or {}).get("error", "no JSON")))[:100]
            raise LoginFailed(f"{url} answered HTTP {response.status} ({cause})")
        return answer


async def _json_of(response: aiohttp.ClientResponse) -> Json | None:
    try:
        answer = await response.json(content_type=None)
    except ValueError:
        return None
    return answer if isinstance(answer, dict) else None


def _claim(claims: Json, name: str) -> Any:
    """A claim by its name, or by its path with dots."""
    if name in claims:
        return claims[name]
    outer, _, inner = name.partition(".")
    return _claim(claims[outer], inner) if inner and isinstance(claims.get(outer), dict) else None

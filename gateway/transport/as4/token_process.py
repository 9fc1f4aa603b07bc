"""The process that talks to one PKCS#11 token. It runs as a script, and imports nothing of the gateway.

It reads one JSON request a line, and answers each with `result` or `error`. The first request logs in.
"""

import json
import os
import sys
from typing import Any

import pkcs11
from pkcs11 import KDF, Attribute, KeyType, Mechanism, ObjectClass


def log_in(request: dict[str, Any]) -> pkcs11.Session:
    serial = request["serial"].encode() if request["serial"] else None
    token = pkcs11.lib(request["module"]).get_token(token_label=request["token"], token_serial=serial)
    return token.open(user_pin=request["pin"])


def use_key(session: pkcs11.Session, request: dict[str, Any]) -> bytes:
    """Sign a digest, or agree on a secret with a point."""
    key_id = bytes.fromhex(request["id"]) or None
    key: Any = session.get_key(ObjectClass.PRIVATE_KEY, KeyType.EC, label=request["label"], id=key_id)
    allowance = Attribute.SIGN if "digest" in request else Attribute.DERIVE
    if not key[allowance]:
        raise PermissionError(f"the key lacks the attribute CKA_{allowance.name}")
    if "digest" in request:
        return bytes(key.sign(bytes.fromhex(request["digest"]), mechanism=Mechanism.ECDSA))
    point = bytes.fromhex(request["point"])
    secret = key.derive_key(
        KeyType.GENERIC_SECRET,
        len(point) // 2 * 8,
        mechanism=Mechanism.ECDH1_DERIVE,
        mechanism_param=(KDF.NULL, None, point),
        template={Attribute.SENSITIVE: False, Attribute.EXTRACTABLE: True},
    )
    try:
        return bytes(secret[Attribute.VALUE])
    finally:
        secret.destroy()


def main() -> None:
    # A vendor's library may print, which must not pass for an answer.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    session = None
    for line in sys.stdin:
        try:
            if session is None:
                session, result = log_in(json.loads(line)), b""
            else:
                result = use_key(session, json.loads(line))
            answer = {"result": result.hex()}
        except Exception as error:
            answer = {"error": type(error).__name__, "text": str(error)}
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()

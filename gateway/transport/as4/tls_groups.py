"""Make a TLS context offer the groups that TR-03116-3 demands.

Before Python 3.15, `ssl` sets only one group. So the list is given to the OpenSSL behind it directly.
"""

import _ssl
import ctypes
import ssl
import sys

#: In this order, as the first is the curve of all SM-PKI leaves, which every partner has.
GROUPS = ("brainpoolP256r1", "brainpoolP384r1", "prime256v1")
#: SSL_CTRL_SET_GROUPS_LIST and SSL_CTRL_GET_MAX_PROTO_VERSION of OpenSSL's ssl.h.
_SET_GROUPS, _GET_MAXIMUM_VERSION = 92, 131


def offer_groups(context: ssl.SSLContext) -> bool:
    """Set the groups, in the place of OpenSSL's defaults and of its configuration file.

    Returns False if this Python allows only the first.
    """
    names = ":".join(GROUPS)
    if set_groups := getattr(context, "set_groups", None):
        set_groups(names)
        return True
    context.set_ecdh_curve(GROUPS[0])
    if sys.implementation.name != "cpython":
        return False
    try:
        control = ctypes.CDLL(getattr(_ssl, "__file__", None)).SSL_CTX_ctrl
    except (OSError, AttributeError):
        return False
    control.argtypes = [ctypes.c_void_p, ctypes.c_int, ctypes.c_long, ctypes.c_char_p]
    control.restype = ctypes.c_long
    # In CPython, OpenSSL's context is the first field after the object's head. A read proves that before the write.
    pointer = ctypes.c_void_p.from_address(id(context) + object.__basicsize__)
    if control(pointer, _GET_MAXIMUM_VERSION, 0, None) != context.maximum_version:
        return False
    return bool(control(pointer, _SET_GROUPS, 0, names.encode()))

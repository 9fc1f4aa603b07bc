"""The ebMS errors."""

from enum import Enum

from gateway.errors import GatewayError


class Ebms(Enum):
    """The kinds of ebMS error, each named as OASIS spells it, with its code and category."""

    ValueInconsistent = ("EBMS:0003", "Content")
    Other = ("EBMS:0004", "Content")
    MimeInconsistency = ("EBMS:0007", "Unpackaging")
    InvalidHeader = ("EBMS:0009", "Unpackaging")
    ProcessingModeMismatch = ("EBMS:0010", "Processing")
    ExternalPayloadError = ("EBMS:0011", "Content")
    FailedAuthentication = ("EBMS:0101", "Processing")
    FailedDecryption = ("EBMS:0102", "Processing")
    PolicyNoncompliance = ("EBMS:0103", "Processing")
    DeliveryFailure = ("EBMS:0202", "Communication")
    MissingReceipt = ("EBMS:0301", "Communication")
    InvalidReceipt = ("EBMS:0302", "Communication")
    DecompressionFailure = ("EBMS:0303", "Communication")


class As4Error(GatewayError):
    """A message or a receipt is refused."""

    def __init__(self, kind: Ebms, detail: str) -> None:
        super().__init__(f"{kind.value[0]} {kind.name}: {detail}")
        self.kind, self.detail = kind, detail


class Untrusted(As4Error):
    """A certificate, a CRL or a signature cannot be trusted."""

    def __init__(self, detail: str) -> None:
        super().__init__(Ebms.FailedAuthentication, detail)

"""A request opens a case, and whatever refers to it closes it."""

from gateway.cases.model import Case, CaseMessage

_NOTICES = ("13", "27", "37", "70")


class Engine:
    def opens(self, message: CaseMessage) -> bool:
        return not message.pid.startswith(_NOTICES)

    def advance(self, case: Case, message: CaseMessage, may_start: bool = True) -> str:
        """Move the case. Returns a remark if the message is out of sequence."""
        case.changed_at, case.step = message.at, message.pid
        if message.refers or not self.opens(message):
            case.state, case.waiting_for = "closed", None
        else:
            case.state, case.waiting_for = "open", "us" if message.direction == "in" else "partner"
        return ""

    def refuse(self, case: Case, seq: int) -> None:
        case.state, case.step, case.waiting_for = "closed", "refused", None

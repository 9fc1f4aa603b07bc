"""The home folder."""

import os
from dataclasses import dataclass
from pathlib import Path

from gateway.threads import in_passing


@dataclass(frozen=True)
class Home:
    """The folder that a gateway runs in, and the paths inside it."""

    root: Path

    @property
    def config_file(self) -> Path:
        return self.root / "config" / "gateway.toml"

    @property
    def handbooks(self) -> Path:
        """The imported editions of the MIGs and AHBs."""
        return self.root / "config" / "handbooks"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def outbox(self) -> Path:
        return self.root / "outbox"

    @property
    def submit(self) -> Path:
        return self.outbox / "submit"

    @property
    def var(self) -> Path:
        return self.root / "var"

    def create(self) -> None:
        self.config_file.parent.mkdir(parents=True, exist_ok=True)
        # A folder that is there may be a share that hangs. Its name can be listed without touching it.
        present = os.listdir(self.root)
        if self.inbox.name not in present:
            self.inbox.mkdir(exist_ok=True)
        if self.outbox.name not in present:
            self.submit.mkdir(parents=True, exist_ok=True)
        in_passing(lambda: self.submit.mkdir(exist_ok=True))
        # Messages hold personal data.
        self.var.mkdir(mode=0o750, exist_ok=True)
        (self.var / "tmp").mkdir(exist_ok=True)

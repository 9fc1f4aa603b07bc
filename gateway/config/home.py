"""The home folder."""

from dataclasses import dataclass
from pathlib import Path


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
        for folder in (self.config_file.parent, self.inbox, self.submit):
            folder.mkdir(parents=True, exist_ok=True)
        # Messages hold personal data.
        self.var.mkdir(mode=0o750, exist_ok=True)
        (self.var / "tmp").mkdir(exist_ok=True)

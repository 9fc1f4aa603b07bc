"""The steps of a decision and its findings, as keys with arguments, and their wording in English and German."""

from gateway.explanations.sentence import Sentence, Stored, from_stored, joined, recurring, to_stored
from gateway.explanations.wording import worded

__all__ = ["Sentence", "Stored", "from_stored", "joined", "recurring", "to_stored", "worded"]

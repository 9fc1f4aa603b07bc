"""Read the profiles of the crate `edi-energy`, and the code lists that go with them."""

import json
import tarfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

from gateway import tsv
from gateway.handbook.conditions.kinds import CLUSTERS
from gateway.handbook.convert.names import ShortNames
from gateway.handbook.convert.writing import Source

_EXTRACT = "as extracted by the crate edi-energy 0.23.0 (hupe1980/mako, MIT or Apache-2.0)"
_LISTS = {
    "product": ("konfigurationen_202604", "konfigurationen_202610"),
    "article": ("artikelnummern", "artikelIds"),
    "purpose": ("verwendungszwecke",),
}
#: By the source's field `cluster` and the start of its `text`, where it has left the name of all but two clusters.
_CLUSTERS = {
    ("Zustimmung", ""): "consent",
    ("Ablehnung", "auf Kopfebene"): "head_refusal",
    ("Ablehnung", "auf Positionsebene"): "line_refusal",
    ("Ablehnung", "auf Summenebene"): "total_refusal",
    ("Ablehnung", ""): "refusal",
    ("", "Cluster: Abweisung"): "dismissal",
    ("", "Cluster: erfolgreich"): "success",
    ("", "Cluster: gescheitert"): "failure",
    ("", "Cluster: Änderung der Daten"): "change",
    ("", "Cluster: keine Änderung der Daten"): "no_change",
}


def sources_in(folder: Path) -> Iterator[Source]:
    for name, about in _json(folder / "sources.json")["profiles"].items():
        mig, ahb = _json(folder / name / "mig.json"), _json(folder / name / "ahb.json")
        documents = " and ".join(about[part].removesuffix(".pdf").replace("_", " ") for part in ("mig", "ahb"))
        origin = f"BDEW's {documents}, {_EXTRACT}"
        valid_from = date.fromisoformat(about["valid_from"])
        yield Source(mig["message_type"], about["release"], valid_from, about["ahb_version"], origin, mig, ahb)


def names_in(archive: Path) -> ShortNames:
    """The names in an archive of Hochfrequenz's ahb-tabellen, which has them without their descriptions."""
    segments, codes = set(), set()
    with tarfile.open(archive) as files:
        for member in files:
            if member.name.endswith(".json") and (file := files.extractfile(member)):
                for line in json.load(file)["lines"]:
                    segments.add(" ".join(line["section_name"].split()))
                    codes.add((line["value_pool_entry"], line["name"]))
    return ShortNames(segments, codes)


def code_lists(folder: Path) -> dict[str, str]:
    """The text of the tables of code lists and of answer codes."""
    lists = _json(folder / "codelisten.json")["codelisten"]
    rows = [
        {"list": name, "codes": " ".join(sorted({code for part in parts for code in lists[part]["codes"]}))}
        for name, parts in _LISTS.items()
    ]
    titles = "; ".join(lists[part]["quelle"] for parts in _LISTS.values() for part in parts)
    extract = "as extracted by sh-prog-edi/EdifactGenerator (MIT). Written by the converter."
    return {
        "code-lists.tsv": tsv.dump(("list", "codes"), rows, f"Source: BDEW's {titles},\n{extract}"),
        "answer-codes.tsv": tsv.dump(
            ("list", *CLUSTERS, "other"),
            _answer_rows(_json(folder / "ebd-antwortcodes.json")["ebdAntwortcodes"]),
            f"Source: BDEW's Entscheidungsbaum-Diagramme und Codelisten of FV2604 and FV2610,\n{extract}\n"
            "other: the code has no cluster, or not the same one in both versions.",
        ),
    }


def _answer_rows(versions: dict[str, Any]) -> Iterator[tsv.Row]:
    clusters: dict[str, dict[str, str]] = {}
    for version in versions.values():
        for name, decision_tree in version["ebds"].items():
            for code, about in decision_tree["codes"].items():
                cluster = _cluster_of(about)
                if clusters.setdefault(name, {}).setdefault(code, cluster) != cluster:
                    clusters[name][code] = "other"
    for name, codes in sorted(clusters.items()):
        row = {each: " ".join(sorted(code for code in codes if codes[code] == each)) for each in set(codes.values())}
        yield {"list": name, **row}


def _cluster_of(code: dict[str, str]) -> str:
    text = code["text"].casefold()
    for (cluster, start), name in _CLUSTERS.items():
        if code["cluster"] == cluster and text.startswith(start.casefold()):
            return name
    return "other"


def _json(path: Path) -> Any:
    return json.loads(path.read_text("utf-8"))

"""Write a profile in the layout of BDEW's XML, of which only that of UTILTS is public."""

from collections import Counter, defaultdict
from xml.etree.ElementTree import Element, SubElement, tostring


def files_of(source):
    mig = Element(f"M_{source.message_type}")
    _add_members(mig, source.mig["structure"])
    ahb = Element("AHB", Versionsnummer=source.ahb_version)
    for use_case in source.ahb["anwendungsfaelle"]:
        node = SubElement(ahb, "AWF", Pruefidentifikator=str(use_case.get("pid") or ""), Beschreibung=use_case["name"])
        _Column(use_case).add(SubElement(node, mig.tag), source.mig["structure"])
    for tag, texts in (("Bedingung", source.ahb["conditions"]), ("Paket", source.ahb["packages"])):
        for number, text in texts.items():
            SubElement(ahb, tag, Nummer=f"[{number}]").text = text or "--"
    return {"mig.xml": tostring(mig), "ahb.xml": tostring(ahb)}


def _add_members(parent, members):
    for each in members:
        about = {"Name": each["name"], "Counter": each["zaehler"], "Status_Specification": each["status"]}
        about["MaxRep_Specification"] = str(each["max"])
        if "group" in each:
            _add_members(SubElement(parent, f"G_{each['group']}", about), each["children"])
        else:
            _add_elements(SubElement(parent, f"S_{each['tag']}", about, Number=each["nr"]), each["elements"])


def _add_elements(parent, elements):
    for each in elements:
        if "components" in each:
            _add_elements(
                SubElement(parent, f"C_{each['id']}", Status_Specification=each["status"]), each["components"]
            )
            continue
        node = SubElement(
            parent, f"D_{each['id']}", Status_Specification=each["status"], Format_Specification=each["format"]
        )
        for code in each.get("codes", ()):
            SubElement(node, "Code", Name=code["name"]).text = code["code"]


class _Column:
    """One PID. What it has no use for is left out, so nothing says which of two equal elements is meant."""

    def __init__(self, use_case):
        self._groups, self._segments, self._operands = {}, {}, defaultdict(list)
        for row in use_case["rows"]:
            statuses = self._groups if "group" in row else self._segments
            statuses.setdefault(row.get("nr") or row["before"], "\r\n".join(row["status"]))
        for row in use_case["elements"]:
            self._operands[row["nr"], row["de"], row.get("occurrence", 0)] += row["operands"]

    def add(self, parent, members):
        for each in members:
            if "group" in each:
                group = Element(f"G_{each['group']}", AHB_Status=self._groups.get(each["children"][0]["nr"], ""))
                self.add(group, each["children"])
                parent.extend([group] if len(group) else [])
            elif status := self._segments.get(each["nr"]):
                segment = SubElement(
                    parent, f"S_{each['tag']}", Name=each["name"], Number=each["nr"], AHB_Status=status
                )
                self._add_elements(segment, each)

    def _add_elements(self, parent, segment):
        seen = Counter()
        for element in segment["elements"]:
            holder = Element(f"C_{element['id']}") if "components" in element else parent
            for value in element.get("components", [element]):
                if operands := self._operands[segment["nr"], value["id"], seen[value["id"]]]:
                    own = " ".join(dict.fromkeys(each["operand"] for each in operands if "code" not in each))
                    node = SubElement(holder, f"D_{value['id']}", AHB_Status=own)
                    for each in (each for each in operands if "code" in each):
                        SubElement(node, "Code", AHB_Status=each["operand"]).text = each["code"]
                seen[value["id"]] += 1
            parent.extend([holder] if holder is not parent and len(holder) else [])

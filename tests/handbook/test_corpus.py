"""Each finding in a vendor's files and each disagreement with `makotest`, model-labelled by the handbooks."""

import re
from collections import Counter, defaultdict

import makotest
import pytest

from gateway.formats.checking import Checking
from gateway.formats.validating import findings_in

# In one process, so that the corpus is checked once.
pytestmark = pytest.mark.xdist_group("handbook-corpus")

#: By the end of a rule's name: why it is true, and its files, once for each finding.
TRUE = {
    "LIN++Z16/CCI+++ZA7/CAV+Z47/7111/Z29": ("a code of a package 1..1 is absent", "17134_2 17134_2"),
    "LIN++Z54/CCI+++ZA7/CAV+Z47/7111/Z29": ("the same: Z86, for consumption without a load profile", "17121_1"),
    "LIN++Z54/CCI+++ZA8/CAV+Z84/7111/Z29": ("the same", "17121_1"),
    "SEQ+Z27/CCI+++ZA7/CAV+Z84/7111/Z29": ("the same", "55168_1 55169_1"),
    "SEQ+Z27/CCI+++ZA8/CAV+Z84/7111/Z29": ("the same, and Z84", "55168_1 55168_1 55169_1 55169_1"),
    "SEQ+Z02/CCI+++ZA9/CAV+Z85/7111/Z29": ("a code of a package 1..1 is absent", "55684_1"),
    "SEQ+Z17/CCI+++ZA7/CAV+Z85/7111/Z29": ("the same", "55652_1 55662_1"),
    "SEQ+Z17/CCI+++ZA8/CAV+Z85/7111/Z29": ("the same", "55642_1 55662_1"),
    "SEQ+Z17/CCI+++ZA9/CAV+Z85/7111/Z29": ("the same", "55662_1"),
    "SEQ+Z27/CCI+++ZA9/CAV+Z85/7111/Z29": ("the same", "55043_1"),
    "SEQ+Z57/CCI+++ZA7/CAV+Z47/7111/Z29": ("the same", "55168_1 55649_1 55659_1"),
    "SEQ+ZH0/CCI+Z65/4051/Z29": ("the same", "55014_1"),
    "SEQ+ZH0/CCI+Z65/4051/Z38": ("Z02 is in a package 1..1, and occurs twice", "55608_1"),
    "LOC+Z21/Z29": ("[2001] wants at least two tranches, and there is one", "55670_2"),
    "NAD+DP/Z29": ("the address is a Muss, and absent", "55616_2"),
    "SEQ+Z01/CCI+15/Z29": ("[2183] wants the group twice", "55126_3"),
    "STS+7/9013/Z29": ("the reason lacks its supplement", "55110_1 55110_2"),
    "NAD+DP/LOC+172/LIN/QTY+220/Z30": ("the values leave out a part of the period", "13007_1 13007_2"),
    "DTM+203/2380/Z35": ("[UB3]: no start of the receiver's day, which for 17003 is a gas day", "17001_1 17003_1"),
    "DTM+Z02/2380/Z35": ("the same", "17002_1 19003_1 19003_2 19004_1 19004_2"),
    "DTM+469/2380/Z35": ("[UB1]: no start of a day", "19006_1"),
    "DTM+472/2380/Z35": ("the same", "19006_1"),
    "SEQ+Z20/RFF+MG/1154/Z35": ("[952]: no device number of DIN 43863-5", "55555_1 55555_1"),
    "NAD+DP/LOC+172/LIN/QTY+220/STS+Z34/9013/Z39": ("Z74 is not for a true value", "13007_1"),
    "RFF+Z47/1156/Z39": ("[126]: the periods are not numbered in their order", "55670_1 55670_1 55670_2 55670_2"),
    "STS+7/9013/Z39": ("E01 is not among the PID's reasons", "55609_1"),
    "DTM+Z10/2380/Z41": ("the date breaks [88]", "55018_3"),
    "RFF+Z47/DTM+Z25/Z41": (
        "the first period starts after the day that follows the message's [131], or not on that day [132]",
        "55126_1 55126_2 55126_3 55126_4 55218_2 55225_1 55227_1 55227_2 55557_1 55613_1 55629_1 55629_2 55629_3 "
        "55629_4 55635_1 55635_2 55635_3 55635_4 55638_1 55672_1 55672_2 55674_1 55674_2",
    ),
}

SURPLUS = "It refuses what the use case does not ask for. By the APERAK handbook, the receiver ignores that."
VARIANTS = "It wants the variants of one place in the MIG's order, which is free, and then loses its place."
LOST = "Its table has the defect that corrections.tsv mends."

#: The errors of `makotest` for which we have no finding: by the end of its rule's name, why, and in how many files.
NOT_OURS = {
    "NOT-PERMITTED": (SURPLUS, 89),
    "CCI-7037-CODE": (SURPLUS, 2),
    "STS-1131-CODE": (SURPLUS, 1),
    "MIG-STRUCTURE": (VARIANTS, 11),
    "MIG-RFF-MAX": (VARIANTS, 10),
    "SG8-MISSING": (VARIANTS, 2),
    "SG10-MISSING": (f"{VARIANTS} Or: {LOST} Or it takes [462] or [479] for true, which the files do not meet.", 10),
    "CAV-MISSING": ("It takes [462] or [479] for true, which the files do not meet.", 4),
    "CAV-7111-CODE": ("It misreads conditions that count, and decides those that need a code list's column.", 23),
    "RFF-1153-CODE": ("Z59 is allowed by [175], which holds.", 3),
    "STS-9013-CODE": (LOST, 1),
    "SG29-MISSING": (f"{LOST} Or it decides [396], which the message does not tell.", 2),
    "NAD-3035-PAKET-MAX": ("The code occurs once for each period, as the use case provides.", 2),
}
#: Its errors that are findings of ours, by the end of our rule's name.
AGREED = {
    "PAKET-MIN": ("7111/Z29", "4051/Z29"),
    "CCI-4051-PAKET-MAX": "4051/Z38",
    "SG12-MISSING": "NAD+DP/Z29",
    "STS-9013-MISSING": "9013/Z29",
    "STS-9013-CODE": "9013/Z39",
    "2380-UB1": "2380/Z35",
    "2380-UB3": "2380/Z35",
    **{f"{de}-{n}": f"{de}/Z35" for de in (3225, 1154) for n in (922, 950, 951, 953, 960, 961)},
}


@pytest.fixture(scope="module")
def corpus(shared):
    checking = Checking()
    return {path: list(findings_in(str(path), checking)) for path in sorted((shared / "corpus/v202604").iterdir())}


def has_wrong_check_digit(row):
    """By BDEW's rule, written here a second time: a letter counts as its ASCII code, and every second sign twice."""
    found = re.search(r"DE\d+ '(\w{10})(\d)' .*check digit", row["text"])
    values = [int(sign) if sign.isdigit() else ord(sign) for sign in found[1]] if found else []
    return bool(found) and -(sum(values[::2]) + 2 * sum(values[1::2])) % 10 != int(found[2])


def test_each_finding_is_true(corpus):
    found, check_digits = defaultdict(list), 0
    for path, rows in corpus.items():
        for row in rows:
            if row["code"] == "Z35" and has_wrong_check_digit(row):
                check_digits += 1
            else:
                rule = re.sub(r"^\w+/\w+/(IDE\+24/)?", "", row["rule"] or row["text"])
                found[rule].append(path.stem.partition("_")[2])
    assert found == {rule: files.split() for rule, (_, files) in TRUE.items()}
    assert (len(corpus), sum(map(bool, corpus.values())), check_digits) == (369, 146, 227)


def test_each_disagreement_with_makotest_is_judged(corpus):
    disagreements = Counter()
    for path, rows in corpus.items():
        content, kinds = path.read_bytes(), set()
        for theirs in makotest.validate_edifact(content[content.find(b"UNB") :], "2026-04-15").findings:
            name = re.sub(r"\d{5}-", "", theirs.rule_id)
            ours = next((ends for end, ends in AGREED.items() if name.endswith(end)), ())
            if not any(row["rule"].endswith(ours) for row in rows):
                kinds.add(next((end for end in NOT_OURS if name.endswith(end)), name))
        disagreements.update(kinds)
    assert disagreements == {end: count for end, (_, count) in NOT_OURS.items()}

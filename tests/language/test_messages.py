"""No message that can reach a page lacks its German. If this fails, add a row to gateway/language/data/messages.tsv."""

import ast
import re
from pathlib import Path

import gateway
from gateway import tsv
from gateway.explanations.catalogue import catalogue
from gateway.language.german import in_german
from tests.web.console.english import english_in

ROOT = Path(gateway.__file__).parent
#: What only commands, the start, the API or the log can say, and the errors in the tables that we ship.
NEVER_ON_A_PAGE = (
    *("cli/", "config/", "demo/", "daemon.py", "moves.py", "tsv.py", "language/", "explanations/", "login/"),
    *("handbook/", "cases/", "due_values/table.py", "learning/table.py", "msb_mdl/tables.py", "routing/tables.py"),
    *("rules/book.py", "rules/diff.py", "rules/language.py", "rules/model.py"),
    *("admin/backups.py", "admin/configuration.py", "admin/folder_checks.py", "admin/handbooks.py"),
    *("admin/object_corrections.py", "admin/tokens.py", "admin/verifying.py", "as4/pki.py", "breaches.py"),
    *("transport/as4/checking.py", "transport/sftp/probe.py", "formats/validating.py"),
    *("store/", "web/metrics.py", "web/openapi.py", "web/schemas.py", "web/server.py", "web/api_"),
)
#: Calls whose texts are no messages.
OTHER_CALLS = re.compile(r"log\.|unit\.log|routes\.add|Field$|re\.")
#: Texts in the other modules that no page shows, by their beginning.
OTHER_TEXTS = (
    *("<", "default-src", "value tracks", "values: ", "as4 ", "direct upload to", "type of ", "Imported from"),
    *("Send a valid token", "the answer belongs to no log-in", "no [[oidc.group]] fits"),
    *("the stored text holds no", "the stored text has lost its model", "no format has the envelope", "the facts of"),
)
#: A type, a list of columns, and a path in a message.
NOTATION = re.compile(r"\w+ \| None|(\w+_)?at [a-z_ ]+|.*DE1154 with .")
BLANK = "\0"


def texts_in(node):
    """Each string of a module but its docstrings, with BLANK where a value is filled in."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Call) and OTHER_CALLS.match(ast.unparse(node.func)):
        return
    children = ast.iter_child_nodes(node)
    if isinstance(node, ast.JoinedStr):
        yield "".join(part.value if isinstance(part, ast.Constant) else BLANK for part in node.values)
        children = [part.value for part in node.values if isinstance(part, ast.FormattedValue)]
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    for child in children:
        yield from texts_in(child)


def messages_of(module):
    """All that it raises in words, and each other string with an English word."""
    tree = ast.parse((ROOT / module).read_text())
    raised = {text for node in ast.walk(tree) if isinstance(node, ast.Raise) for text in texts_in(node)}
    texts = (text for text in texts_in(tree) if text in raised or english_in(text.replace(BLANK, "7")))
    return [text for text in texts if " " in text and not (text.startswith(OTHER_TEXTS) or NOTATION.fullmatch(text))]


def is_known(text, wordings):
    """A message may be put together from several strings, so it is enough that each run of its words is in a row."""
    runs = (run.strip(" .,:;'()") for run in re.split(f"{BLANK}|[.:;] ", text))
    return all(run in wordings for run in runs) or in_german(text.replace(BLANK, "7")) is not None


def test_each_message_that_can_reach_a_page_has_its_german():
    rows = [*tsv.load(tsv.shipped("gateway.language", "messages.tsv"), "messages.tsv", dict), *catalogue().values()]
    wordings = "\n".join(row["en"] for row in rows)
    modules = (path.relative_to(ROOT).as_posix() for path in sorted(ROOT.rglob("*.py")))
    messages = [
        (module, text) for module in modules if not module.startswith(NEVER_ON_A_PAGE) for text in messages_of(module)
    ]
    missing = [f"{module}: {text.replace(BLANK, '{}')}" for module, text in messages if not is_known(text, wordings)]
    assert len(messages) > 400
    assert not missing, "\n".join(missing)

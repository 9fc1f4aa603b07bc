"""Two hosts of the test's own, each a network namespace, and a link between them that can be cut."""

import ctypes
import os
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

_CLONE_NEWNET = 0x40000000
PATH = f"{os.environ['PATH']}:/usr/sbin"
_CUT = """table inet cut {
    chain arriving { type filter hook input priority 0; iifname "wire" drop; }
}"""


def has_tools():
    return all(shutil.which(name, path=PATH) for name in ("ip", "nft"))


class Host:
    """A thread in a namespace of its own. What it starts or connects is on this host, which reaches no other."""

    def __init__(self):
        self._thread = ThreadPoolExecutor(1)
        self.id = self.run(_leave_the_machines_network)
        self.command("ip", "link", "set", "lo", "up")

    def run(self, function, *arguments):
        return self._thread.submit(function, *arguments).result()

    def command(self, *words, text=None):
        self.run(lambda: subprocess.run(words, input=text, text=True, check=True, env={"PATH": PATH}))

    def close(self):
        self._thread.shutdown()


def _leave_the_machines_network():
    if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "no network namespace can be made")
    return threading.get_native_id()


class Link:
    def __init__(self, one, one_address, other, other_address):
        self._hosts = one, other
        one.command("ip", "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", str(other.id))
        for host, address in ((one, one_address), (other, other_address)):
            host.command("ip", "address", "add", f"{address}/24", "dev", "wire")
            host.command("ip", "link", "set", "wire", "up")

    def cut(self):
        """Packets vanish without a word, as when a host loses its power."""
        for host in self._hosts:
            host.command("nft", "-f", "-", text=_CUT)

    def mend(self):
        for host in self._hosts:
            host.command("nft", "delete", "table", "inet", "cut")

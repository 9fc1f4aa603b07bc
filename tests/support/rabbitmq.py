"""A RabbitMQ broker of the tests' own, on loopback."""

import json
import os
import signal
import socket
import subprocess
from pathlib import Path

import aio_pika

from tests.support.gateways import until
from tests.support.postgres import free_port

PROGRAM = Path("/usr/lib/rabbitmq/bin/rabbitmq-server")


class Broker:
    def __init__(self, root):
        self.root, self.port = root, free_port()
        self.url = f"amqp://guest@127.0.0.1:{self.port}/"
        (root / "rabbitmq.conf").write_text(
            f"listeners.tcp.1 = 127.0.0.1:{self.port}\ndistribution.listener.interface = 127.0.0.1\n"
        )
        (root / "plugins").write_text("[].")
        self._env = {
            "PATH": os.environ["PATH"],
            "HOME": str(root),
            "ERL_EPMD_PORT": str(free_port()),
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODENAME": "test@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_CONF_ENV_FILE": str(root / "none"),
            "RABBITMQ_CONFIG_FILE": str(root / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(root / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(root / "data"),
            "RABBITMQ_LOG_BASE": str(root / "log"),
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+S 1 +sbwt none +sbwtdcpu none +sbwtdio none",
        }
        # Started here, Erlang's name server is ours to end.
        self._epmd = subprocess.Popen(["epmd"], env=self._env)
        self.start()

    def start(self):
        with (self.root / "output").open("a") as output:
            self._process = subprocess.Popen(
                [PROGRAM], env=self._env, stdout=output, stderr=output, start_new_session=True
            )
        until(self._listens, 120)

    def stop(self):
        """As in a crash."""
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def close(self):
        if self._process.poll() is None:
            self.stop()
        self._epmd.kill()
        self._epmd.wait()

    def config(self, home, queue="NB", more=""):
        (home / "amqp.password").write_text("guest\n")
        return f'[queue.{queue}.rabbitmq]\nurl = "{self.url}"\npassword_file = "{home / "amqp.password"}"\n{more}\n'

    def control(self, *arguments):
        """Run rabbitmqctl on this broker."""
        command = [PROGRAM.with_name("rabbitmqctl"), *arguments]
        return subprocess.run(command, env=self._env, capture_output=True, text=True, check=True).stdout

    async def connect(self):
        return await aio_pika.connect(self.url.replace("guest", "guest:guest"))

    async def drain(self, name):
        """Each message, with its item."""
        async with await self.connect() as connection:
            queue = await (await connection.channel()).get_queue(name)
            found = []
            while message := await queue.get(no_ack=True, fail=False):
                found.append((message, json.loads(message.body)["data"]))
            return found

    def _listens(self):
        assert self._process.poll() is None, (self.root / "output").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

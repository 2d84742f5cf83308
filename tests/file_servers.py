"""An OpenSSH server and an S3 server of the tests' own, on loopback.

Each has `put(name, content)`, `source(pattern)` for the keys of a [[source]], and `stopped()`.
"""

import os
import pwd
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from tests.postgres import Server, free_port

ACCESS_KEY, SECRET_KEY = "AKIAWINDCORETESTS000", "s3-s3cret-k3y"


def new_key(path, kind="ed25519", passphrase=""):
    """Write a pair of keys, and return the public one."""
    command = ["ssh-keygen", "-q", "-a", "1", "-t", kind, "-N", passphrase, "-C", "", "-f", path]
    subprocess.run(command, check=True)
    return Path(f"{path}.pub").read_text().strip()


class Sshd(Server):
    def __init__(self, program, folder):
        self._program, self._folder, self.port = program, folder, free_port()
        self.user = pwd.getpwuid(os.geteuid()).pw_name
        self._process = None
        # Where a login starts.
        self.files = folder / "files"
        self.files.mkdir()
        self.key_file, self.known_hosts = folder / "user_key", folder / "known_hosts"
        self.authorized_keys = folder / "authorized_keys"
        self.authorized_keys.write_text(new_key(self.key_file) + "\n")
        self.host_keys = {kind: new_key(folder / kind, kind) for kind in ("ed25519", "ecdsa")}
        self.known_hosts.write_text(f"[127.0.0.1]:{self.port} {self.host_keys['ed25519']}\n")
        config = [
            f"ListenAddress 127.0.0.1:{self.port}",
            *(f"HostKey {folder / kind}" for kind in self.host_keys),
            f"AuthorizedKeysFile {self.authorized_keys}",
            "Subsystem sftp internal-sftp",
            "PidFile none",
            "StrictModes no",
            "UsePAM no",
            "PasswordAuthentication no",
            "KbdInteractiveAuthentication no",
            "DisableForwarding yes",
            "PermitUserRC no",
            f"ForceCommand internal-sftp -d {self.files}",
        ]
        (folder / "config").write_text("\n".join(config) + "\n")
        if os.geteuid() == 0:  # sshd then needs this, which its service would make
            Path("/run/sshd").mkdir(mode=0o755, exist_ok=True)

    def start(self):
        self.stop()  # a second start would lose track of the first
        log = self._folder / "log"
        command = [self._program, "-D", "-f", self._folder / "config", "-E", log]
        if os.geteuid() == 0:  # so that a file's rights bind it, as they do any other user
            command = ["setpriv", "--bounding-set=-dac_override,-dac_read_search", *command]
        self._process = psutil.Popen(command, cwd="/")
        until_s = time.monotonic() + 30
        while self._process.poll() is None and time.monotonic() < until_s:
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return
            time.sleep(0.01)
        self.stop()
        pytest.fail(f"sshd did not start: {log.read_text()}")

    def stop(self):
        """End its open connections too."""
        if self._process and self._process.poll() is None:
            for process in (*self._process.children(recursive=True), self._process):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            self._process.wait()

    def put(self, name, content, modified_s=None):
        path = self.files / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        if modified_s is not None:
            os.utime(path, (modified_s, modified_s))
        return path

    def delete(self, name):
        (self.files / name).unlink()

    def source(self, pattern):
        return {
            "path": f"sftp://{self.user}@127.0.0.1:{self.port}/~/{pattern}",
            "key_file": str(self.key_file),
            "known_hosts": str(self.known_hosts),
        }


@contextmanager
def running_sshd():
    pytest.importorskip("paramiko")
    program = shutil.which("sshd", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
    if not program or not shutil.which("ssh-keygen"):
        pytest.skip("needs OpenSSH's server: apt-get install openssh-server")
    with (
        tempfile.TemporaryDirectory(prefix="windcore-sshd-") as folder,
        Sshd(program, Path(folder)).running() as server,
    ):
        yield server


class S3(Server):
    """moto keeps the objects in this process, so they outlast a stop."""

    def __init__(self, moto, boto3):
        self._moto, self.port = moto, free_port()
        self.url, self.bucket = f"http://127.0.0.1:{self.port}", f"plant-{self.port}"
        session = boto3.Session(ACCESS_KEY, SECRET_KEY, region_name="us-east-1")
        self.client = session.client("s3", endpoint_url=self.url)

    def start(self):
        self._server = self._moto.ThreadedMotoServer("127.0.0.1", self.port, verbose=False)
        self._server.start()

    def stop(self):
        self.client.close()
        self._server.stop()

    def put(self, name, content):
        self.client.put_object(Bucket=self.bucket, Key=name, Body=content)

    def delete(self, name):
        self.client.delete_object(Bucket=self.bucket, Key=name)

    def source(self, pattern):
        return {
            "path": f"s3://{self.bucket}/{pattern}",
            "url": self.url,
            "access_key_env": "PLANT_S3_KEY",
            "secret_key_env": "PLANT_S3_SECRET",
        }


@contextmanager
def running_s3():
    """While it runs, its keys are in the environment, and the user's own AWS settings are not."""
    moto, boto3 = pytest.importorskip("moto.server"), pytest.importorskip("boto3")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
            patch.setenv(name, os.devnull)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("no_proxy", "127.0.0.1")
        patch.setenv("PLANT_S3_KEY", ACCESS_KEY)
        patch.setenv("PLANT_S3_SECRET", SECRET_KEY)
        with S3(moto, boto3).running() as server:
            server.client.create_bucket(Bucket=server.bucket)
            yield server

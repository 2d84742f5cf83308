import glob
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from threading import Event, Thread

import paramiko
import pytest

from tests.file_servers import ACCESS_KEY, SECRET_KEY, new_key, running_s3, running_sshd
from windcore.core import clock
from windcore.core.errors import InputError
from windcore.operations.project import Project
from windcore.settings.file_servers import copies_of
from windcore.sources.remote import files, listing, s3, sftp
from windcore.sources.remote.request import Request
from windcore.sources.remote.watch import Call, Calls

WAITS = "still being written, and left for the next run."


@pytest.fixture(scope="module")
def sshd():
    with running_sshd() as server:
        yield server


@pytest.fixture(scope="module")
def bucket():
    with running_s3() as server:
        yield server


@pytest.fixture(params=["sshd", "bucket"])
def server(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(autouse=True)
def _own_home(monkeypatch, tmp_path):
    monkeypatch.setattr(files, "SETTLE_S", 0)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)


class Site:
    """A project with one source, and a folder of its own on the server."""

    def __init__(self, folder, server, pattern="*.csv", **keys):
        self.folder, self.server, self.top = folder, server, folder.name
        self.settle(pattern, **keys)

    def settle(self, pattern="*.csv", **keys):
        keys = self.server.source(f"{self.top}/{pattern}") | keys
        self.project = project_with(self.folder, keys)
        self.source = self.project.settings.source[0]

    def put(self, name, *content):
        return self.server.put(f"{self.top}/{name}", *content)

    def attempt(self, trial=None, timeout_s=20):
        root, settings = trial or self.folder, self.project.settings
        request = Request(self.source, settings, self.folder, root, clock.now(), None, bool(trial))
        return Calls([Call(partial(files.fetch, request), "", timeout_s, 0)]).outcomes()[0]

    def fetch(self, trial=None):
        outcome = self.attempt(trial)
        assert outcome.failure is None
        return [remark.replace(f"{self.top}/", "") for remark in outcome.remarks]

    def refusal(self):
        outcome = self.attempt()
        assert outcome.failure and not outcome.is_unreachable
        return outcome.failure

    def paths(self, root=None):
        """Every file that was copied, drafts included."""
        found = ((root or self.folder) / "fetched").rglob("*")
        return {str(p).rpartition(f"/{self.top}/")[2]: p for p in found if p.is_file()}

    def copies(self, root=None):
        return {name: path.read_text() for name, path in self.paths(root).items()}


def project_with(folder, keys):
    lines = [f"{key} = '{value}'" for key, value in keys.items() if value is not None]
    head = 'timezone = "UTC"\n[[farm]]\nid = "hill"\ncapacity_kw = 2000\n'
    source = '[[source]]\nkind = "meter"\nfarm = "hill"\n'
    (folder / "windcore.toml").write_text(head + source + "\n".join(lines))
    return Project.load(folder)


def during_read(monkeypatch, kind, act):
    """Act on each file, by its name, once its first bytes have come."""
    read = kind.read

    def interrupted(self, file):
        chunks = read(self, file)
        yield next(chunks)
        act(file.parts[-1])
        yield from chunks

    monkeypatch.setattr(kind, "read", interrupted)


def test_copies_follow_the_server_and_outlast_it(tmp_path, server):
    site = Site(tmp_path, server)
    assert site.fetch() == ["no file on the server matches. Check the path."]
    for name in ("a.csv", "b: é+%20.csv", "notes.txt", "~$a.csv"):
        site.put(name, "one")
    assert site.fetch() == []
    assert site.copies() == {"a.csv": "one", "b: é+%20.csv": "one"}
    assert glob.glob(site.source.pattern, root_dir=tmp_path)  # noqa: PTH207
    untouched = site.paths()["b: é+%20.csv"].stat()

    site.put("a.csv", "three")
    assert site.fetch() == []
    assert site.paths()["b: é+%20.csv"].stat().st_ctime_ns == untouched.st_ctime_ns

    server.delete(f"{site.top}/a.csv")
    site.put("c.csv", "new")
    with server.stopped():
        assert site.attempt().is_unreachable
    assert site.fetch() == []
    assert site.copies() == {"a.csv": "three", "b: é+%20.csv": "one", "c.csv": "new"}


def test_patterns_match_as_they_do_on_disk(tmp_path, server):
    names = ["a1.csv", "a[1].csv", ".h.csv", "24/b.csv", "24/x/c.csv", "25/b.txt", ".git/d.csv"]
    site = Site(tmp_path, server)
    for name in names:
        site.put(name, name)
        (tmp_path / "disk" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "disk" / name).touch()
    patterns = ["a?.csv", "2[!5]/*", "**/*.csv", "**", "*/b.csv", "2*/**/c.csv", ".*", "a[0-9].csv"]
    request = Request(site.source, site.project.settings, tmp_path, tmp_path, clock.now())
    address = files.address_of(site.source.path)
    way = sftp if address.scheme == "sftp" else s3
    with way.connect(request, address, files.Watch(20)) as opened:

        def found(pattern):
            entries = listing.find(opened, (site.top, *pattern.split("/")), {})
            return sorted("/".join(entry.parts[1:]) for entry in entries)

        for pattern in patterns:
            here = glob.glob(pattern, root_dir=tmp_path / "disk", recursive=True)  # noqa: PTH207
            assert found(pattern) == sorted(set(here) & set(names)) != [], pattern
        assert found("a[1].csv") == ["a[1].csv"]
        assert found("24/b.csv") == ["24/b.csv"]
        assert found("24/none.csv") == found("24") == []


def test_a_trial_takes_the_newest_whole_file_and_leaves_the_project_alone(tmp_path, sshd):
    site = Site(tmp_path, sshd, "*")
    for name, modified_s in (("z.csv", 1000), ("m.csv", 2000), ("a.csv.part", 3000)):
        site.put(name, name, modified_s)
    assert site.fetch(trial=tmp_path / "trial") == [f"a.csv.part: {WAITS}"]
    assert site.copies(tmp_path / "trial") == {"m.csv": "m.csv"}
    assert site.paths(tmp_path / "trial")["m.csv"].stat().st_mtime == 2000
    assert sorted(path.name for path in tmp_path.iterdir()) == ["trial", "windcore.toml"]


def test_a_half_written_file_waits_and_its_earlier_copy_stays(tmp_path, sshd, monkeypatch):
    site = Site(tmp_path, sshd)
    for name in "abc":
        site.put(f"{name}.csv", "whole", 500)
    site.fetch()
    # The server's clock is decades behind, so no file looks fresh.
    site.put("a.csv", "gro", 1000)
    site.put("b.csv", "gro", 1000)
    site.put("c.csv", "", 1000)
    site.put("c.csv.part", "gro")
    site.put("d.csv", "new", 1000)
    with monkeypatch.context() as patch:
        patch.setattr(files, "_pause", lambda *_: site.put("a.csv", "grown", 1002))
        during_read(patch, sftp._Sftp, lambda name: name == "b.csv" and site.put(name, "grown"))
        assert site.fetch() == [f"c.csv, b.csv, a.csv: {WAITS}"]
    assert site.copies() == {"a.csv": "whole", "b.csv": "whole", "c.csv": "whole", "d.csv": "new"}
    site.put("c.csv.part", "grown").replace(site.put("c.csv", ""))
    assert site.fetch() == []
    assert site.copies() == {"a.csv": "grown", "b.csv": "grown", "c.csv": "grown", "d.csv": "new"}


def test_a_connection_lost_while_asking_is_no_growing_file(tmp_path, sshd, monkeypatch):
    def send_fails(*_):
        sshd.stop()
        raise EOFError

    site = Site(tmp_path, sshd)
    site.put("a.csv", "whole", 1000)
    monkeypatch.setattr("paramiko.SFTPFile._read", send_fails)
    outcome = site.attempt()
    sshd.start()
    assert outcome.is_unreachable and not site.copies(), outcome


def test_a_fetch_cut_short_has_the_newest_and_goes_on_next_time(tmp_path, sshd, monkeypatch):
    site, long = Site(tmp_path, sshd), "0123456789" * 300_000
    site.put("old.csv", long, 1000)
    site.put("new.csv", "new", 2000)
    with monkeypatch.context() as patch:
        during_read(patch, sftp._Sftp, lambda name: name == "old.csv" and sshd.stop())
        outcome = site.attempt()
    sshd.start()
    assert outcome.is_unreachable, outcome
    assert site.copies() == {"new.csv": "new"}
    left_by_a_kill = site.paths()["new.csv"].with_name(".old.csv.1-1.draft")
    left_by_a_kill.touch()
    os.utime(left_by_a_kill, (1000, 1000))
    assert site.fetch() == []
    assert site.copies() == {"new.csv": "new", "old.csv": long}


def test_odd_files_stop_no_others(tmp_path, sshd):
    site = Site(tmp_path, sshd, "**/*.csv")
    folder = site.put("good.csv", "good").parent
    site.put("shut.csv", "x").chmod(0)
    site.put("shut/a.csv", "x").parent.chmod(0)
    site.put(os.fsdecode(b"\xe9olienne.csv"), "x")
    os.mkfifo(folder / "pipe.csv")
    for name, target in (("latest.csv", "good.csv"), ("gone.csv", "none"), ("loop", ".")):
        (folder / name).symlink_to(target)
    unreadable, misnamed = site.fetch()
    assert unreadable.startswith("shut, shut.csv: cannot be read (Permission denied)")
    assert "olienne.csv': not copied" in misnamed
    assert site.copies() == {"good.csv": "good", "latest.csv": "good"}


def test_no_key_leads_out_of_the_copies(tmp_path, bucket):
    site = Site(tmp_path, bucket, "**/.*/**/*.csv")
    for name in ("../up.csv", ".a/b\\c.csv", f".a/{'x' * 300}.csv", ".a/good.csv"):
        site.put(name, "x")
    [remark] = site.fetch()
    assert "../up.csv" in remark and "not copied" in remark
    assert [path.name for path in tmp_path.rglob("*.csv")] == ["good.csv"]


def test_an_object_overwritten_within_its_second_is_copied_again(tmp_path, bucket, monkeypatch):
    entry = s3._entry
    monkeypatch.setattr(s3, "_entry", lambda found: entry(found | {"LastModified": noon}))
    site, noon = Site(tmp_path, bucket), clock.now()
    for content in ("1000", "2000"):
        site.put("a.csv", content)
        assert site.fetch() == []
        assert site.copies() == {"a.csv": content}


def test_s3_says_what_it_lacks_and_takes_the_usual_credentials(tmp_path, bucket, monkeypatch):
    site = Site(tmp_path, bucket, path="s3://other/*.csv")
    assert "NoSuchBucket. Check the bucket's name" in site.refusal()
    site.put("a.csv", "x")
    site.settle(access_key_env=None, secret_key_env=None)
    assert "no AWS credentials" in site.refusal()
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", ACCESS_KEY)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET_KEY)
    assert site.fetch() == []
    assert site.copies() == {"a.csv": "x"}


def test_only_a_trusted_host_key_is_accepted(tmp_path, sshd):
    site, host = Site(tmp_path, sshd, known_hosts=None), f"[127.0.0.1]:{sshd.port}"
    site.put("a.csv", "x")
    listed = subprocess.check_output(["ssh-keygen", "-lf", sshd.known_hosts], text=True)
    unknown = site.refusal()
    assert "host key is unknown" in unknown and listed.split()[1] in unknown
    line = unknown.rpartition(": ")[2]

    known = tmp_path / "home/.ssh/known_hosts"
    known.parent.mkdir(parents=True)
    known.write_text(f"{host} {new_key(tmp_path / 'other')}\n")
    assert "host key has changed" in site.refusal()
    known.write_text(f"{line}\n@revoked * {sshd.host_keys['ed25519']}\n")
    assert "host key" in site.refusal()
    known.write_text(f"127.0.0.1 {sshd.host_keys['ed25519']}\n")  # that is port 22
    assert "host key is unknown" in site.refusal()
    assert site.copies() == {}

    known.write_text(f"# hosts\n|1|damaged a b\n{line}\n")
    assert site.fetch() == []
    # Hashed, and of the type that the server would not show first.
    known.write_text(f"{host} {sshd.host_keys['ecdsa']}\n")
    subprocess.run(["ssh-keygen", "-Hf", known], check=True, capture_output=True)
    assert known.read_text().startswith("|1|")
    assert site.fetch() == []


def test_login_by_a_locked_key_or_an_agent(tmp_path, sshd, monkeypatch):
    site = Site(tmp_path, sshd, key_file="locked")
    site.put("a.csv", "x")
    assert "locked cannot be read" in site.refusal()
    public = new_key(tmp_path / "locked", passphrase="open sesame")
    assert "set passphrase_env" in site.refusal()
    site.settle(key_file="locked", passphrase_env="PHRASE")
    monkeypatch.setenv("PHRASE", "wrong")
    assert "Check PHRASE" in site.refusal()
    monkeypatch.setenv("PHRASE", "open sesame")
    assert f"refused the login of {sshd.user}" in site.refusal()
    with sshd.authorized_keys.open("a") as keys:
        print(public, new_key(tmp_path / "plain"), sep="\n", file=keys)
    assert site.fetch() == []

    site.settle(key_file=None)
    assert "Set key_file or password_env" in site.refusal()
    monkeypatch.setenv("SSH_AUTH_SOCK", address := str(sshd.files.parent / "agent"))
    with subprocess.Popen(["ssh-agent", "-D", "-a", address], stdout=subprocess.PIPE) as agent:
        try:
            while agent.poll() is None and not Path(address).exists():
                time.sleep(0.01)
            subprocess.run(["ssh-add", "-q", tmp_path / "plain"], check=True)
            assert site.fetch() == []
        finally:
            agent.terminate()


@contextmanager
def password_server(password):
    """OpenSSH checks a password only against an account of the machine."""
    key, tried = paramiko.ECDSAKey.generate(), []

    class Door(paramiko.ServerInterface):
        def check_auth_password(self, username, given):
            tried.append(given)
            return paramiko.AUTH_SUCCESSFUL if given == password else paramiko.AUTH_FAILED

        def check_channel_request(self, kind, chanid):
            return paramiko.OPEN_SUCCEEDED

    class Empty(paramiko.SFTPServerInterface):
        def list_folder(self, path):
            return []

    def serve():
        for _ in range(3):
            transport = paramiko.Transport(listener.accept()[0])
            transport.add_server_key(key)
            transport.set_subsystem_handler("sftp", paramiko.SFTPServer, Empty)
            transport.start_server(Event(), Door())

    with socket.create_server(("127.0.0.1", 0)) as listener:
        Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1], tried


def test_a_password_goes_only_to_a_trusted_server(tmp_path, sshd, monkeypatch):
    monkeypatch.setenv("VENDOR", "wr0ng-word")
    with password_server("right") as (port, tried):
        keys = {"key_file": None, "known_hosts": "hosts", "password_env": "VENDOR"}
        site = Site(tmp_path, sshd, path=f"sftp://me@corp@127.0.0.1:{port}/*.csv", **keys)
        (tmp_path / "hosts").write_text(site.refusal().rpartition(": ")[2])
        assert tried == []
        refusal = site.refusal()
        assert "refused the login of me@corp" in refusal and "wr0ng" not in refusal
        monkeypatch.setenv("VENDOR", "right")
        assert site.fetch() == ["no file on the server matches. Check the path."]
        assert tried == ["wr0ng-word", "right"]


def test_a_silent_server_is_unreachable_and_makes_no_noise(tmp_path, server, capfd, caplog):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        keys, port = server.source("*.csv"), str(silent.getsockname()[1])
        moved = "url" if "url" in keys else "path"
        site = Site(tmp_path, server, **{moved: keys[moved].replace(str(server.port), port)})
        assert site.attempt(timeout_s=0.3).is_unreachable
    assert (capfd.readouterr().err, caplog.text) == ("", "")


def test_a_missing_driver_is_named(tmp_path, server, monkeypatch):
    monkeypatch.setitem(sys.modules, "paramiko", None)
    monkeypatch.setitem(sys.modules, "boto3", None)
    site = Site(tmp_path, server)
    assert f"pip install '.[{site.source.remote}]'" in site.refusal()


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"path": "sftp://me:hunter2@host/*.csv"}, "password_env"),
        ({"path": "sftp://me:hunter2/x@host/*.csv"}, "password_env"),
        ({"path": "s3://KEY:hunter2@bucket/*.csv"}, "secret_key_env"),
        ({"path": "ftp://me:hunter2@host/a.csv"}, "ftp:// cannot be fetched"),
        ({"path": "https://host/a.csv?key=hunter2"}, "https:// cannot be fetched"),
        ({"path": "sftp://host/a.csv"}, "user and host"),
        ({"path": "sftp://me@host:99999/a.csv"}, "port"),
        ({"path": "sftp://me@host/out/"}, "names no file"),
        ({"path": "s3://bucket/../a.csv"}, "as a folder"),
        ({"path": "sftp://me@host/a.csv", "password_env": "hunter2"}, "not the secret itself"),
        ({"path": "s3://bucket/a.csv", "access_key_env": "KEY"}, "go together"),
        ({"path": "a.csv", "key_file": "key"}, "needs an sftp:// path"),
    ],
)
def test_bad_settings_are_refused_without_their_secret(tmp_path, keys, told):
    with pytest.raises(InputError, match=told) as refused:
        project_with(tmp_path, keys)
    assert "hunter2" not in str(refused.value)


def test_each_server_has_a_folder_of_its_own_that_suits_windows():
    servers = ["a@host", "A@host", "a@host:2222", "a@host/~", "a@[::1]:22", "d\\a@con"]
    patterns = [copies_of(f"sftp://{server}/out/*.csv") for server in servers]
    patterns += [copies_of("s3://b/out/*.csv", url) for url in (None, "http://a:1", "http://a:2")]
    assert len({pattern.lower() for pattern in patterns}) == len(patterns)
    assert all(re.fullmatch(r"\w+/[\w-]+/out/\*\.csv", pattern) for pattern in patterns)
    assert copies_of("sftp://a@HOST:22/out/*.csv") == patterns[0]

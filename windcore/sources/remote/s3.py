"""Lists and reads the objects in a bucket of S3, or of a service that speaks like it."""

import logging
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any

from windcore.settings.file_servers import Address
from windcore.sources.remote.listing import Entry, Parts, Server, Skipped, StillWritten
from windcore.sources.remote.request import Request
from windcore.sources.remote.watch import Refused, Unreachable, Watch, driver

_CHUNK_BYTES = 65_536
_CHECK_KEYS = "Check the access key and the secret key"
_CHECK_REGION = "Set region to the bucket's"
# The answers that no other file would escape, each with its mend.
_MENDS = {
    "NoSuchBucket": "Check the bucket's name in the path",
    "InvalidAccessKeyId": _CHECK_KEYS,
    "SignatureDoesNotMatch": _CHECK_KEYS,
    "InvalidToken": "Renew the credentials",
    "ExpiredToken": "Renew the credentials",
    "RequestTimeTooSkewed": "Set this machine's clock",
    "AuthorizationHeaderMalformed": _CHECK_REGION,
    "IllegalLocationConstraintException": _CHECK_REGION,
    "PermanentRedirect": _CHECK_REGION,
}

# Its debug lines hold each request's headers, with the session's token.
logging.getLogger("botocore").setLevel(logging.ERROR)


@contextmanager
def connect(request: Request, address: Address, watch: Watch) -> Iterator[Server]:
    boto3, source = driver("boto3", "s3"), request.source
    keys = {}
    if source.access_key_env and source.secret_key_env:
        keys["aws_access_key_id"] = watch.secret(source.access_key_env)
        keys["aws_secret_access_key"] = watch.secret(source.secret_key_env)
    config = driver("botocore.config", "s3").Config(
        connect_timeout=watch.timeout_s,
        read_timeout=watch.timeout_s,
        retries={"total_max_attempts": 1},  # the source's own retries apply
    )
    with _asking(watch):
        # A session of its own, since the shared one is not safe among threads.
        session = boto3.Session(region_name=source.region, **keys)
        if (credentials := session.get_credentials()) is None:
            raise Refused(
                "no AWS credentials were found. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, "
                "or name other variables in access_key_env and secret_key_env."
            )
        frozen = credentials.get_frozen_credentials()
        for secret in filter(None, [frozen.access_key, frozen.secret_key, frozen.token]):
            watch.hide(secret)
        client = session.client("s3", endpoint_url=source.url, config=config)
    with closing(client):
        yield _Bucket(client, address.host, watch)


class _Missing(Skipped):
    pass


class _Bucket:
    shows_growing_files = False

    def __init__(self, client: Any, name: str, watch: Watch) -> None:
        self._client, self._name, self._watch = client, name, watch

    def file(self, parts: Parts) -> Entry | None:
        key = "/".join(parts)
        try:
            with _asking(self._watch):
                head = self._client.head_object(Bucket=self._name, Key=key)
        except _Missing:
            return None
        return _entry(head | {"Key": key, "Size": head["ContentLength"]})

    def entries(self, folder: Parts, start: str, is_deep: bool) -> list[Entry]:
        asked = {"Bucket": self._name, "Prefix": "/".join([*folder, start])}
        if not is_deep:
            asked["Delimiter"] = "/"
        entries = []
        with _asking(self._watch):
            for page in self._client.get_paginator("list_objects_v2").paginate(**asked):
                self._watch.alive()
                # Consoles mark a folder with an empty object.
                entries += [_entry(o) for o in page.get("Contents", ()) if o["Key"][-1] != "/"]
                entries += [
                    Entry(tuple(inner["Prefix"].split("/")[:-1]), is_folder=True)
                    for inner in page.get("CommonPrefixes", ())
                ]
        return entries

    def read(self, file: Entry) -> Generator[bytes, None, None]:
        as_listed = {"IfMatch": file.etag} if file.etag else {}
        with _asking(self._watch):
            got = self._client.get_object(Bucket=self._name, Key="/".join(file.parts), **as_listed)
            with closing(got["Body"]) as body:  # which raises if it is cut short
                yield from body.iter_chunks(_CHUNK_BYTES)


def _entry(found: dict[str, Any]) -> Entry:
    parts, modified_s = tuple(found["Key"].split("/")), int(found["LastModified"].timestamp())
    return Entry(parts, found["Size"], modified_s, found.get("ETag", ""))


@contextmanager
def _asking(watch: Watch) -> Iterator[None]:
    errors = driver("botocore.exceptions", "s3")
    try:
        yield
    except errors.ClientError as error:
        watch.alive()
        raise _meaning(error.response) from None
    except errors.SSLError as error:
        raise Refused(f"{error}. Check url, or name your certificates in AWS_CA_BUNDLE.") from None
    except (
        errors.ConnectionError,
        errors.HTTPClientError,
        errors.IncompleteReadError,
        errors.FlexibleChecksumError,
    ) as error:
        # Without the address, which differs from file to file.
        raise Unreachable(f"the connection failed ({type(error).__name__})") from None
    except errors.BotoCoreError as error:
        raise Refused(f"{str(error).rstrip('.')}. Check the AWS settings of this user.") from None
    watch.alive()


def _meaning(answer: dict[str, Any]) -> Exception:
    status = answer.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    code = answer.get("Error", {}).get("Code") or status
    if code in _MENDS:
        return Refused(f"the server answered {code}. {_MENDS[code]}.")
    if status >= 500 or status in (408, 429) or code == "RequestTimeout":
        return Unreachable(f"the server answered {code}")
    if status == 412:
        return StillWritten()
    if status == 404:
        return _Missing("not found on the server. If that lasts, check the path and url.")
    if code == "InvalidObjectState":
        return Skipped("archived, and so cannot be read. Restore it, or narrow the path.")
    return Skipped(
        f"cannot be read ({code}). Check the keys, and that they have the rights "
        "s3:ListBucket and s3:GetObject."
    )

"""The keys that say where a remote source is. None of them changes how its files are read."""

import re
from typing import Annotated, Any
from urllib.parse import quote

from pydantic import Field

from windcore.settings.entsoe import EntsoeKeys
from windcore.settings.file_servers import FileServerKeys
from windcore.settings.section import Section
from windcore.settings.values import VariableName

FETCHED = "fetched"
_KEPT_FILES = {"open-meteo": "*.json", "sql": "*.parquet", "entsoe": "*.xml"}
_PATIENCE = ("timeout_seconds", "retries")
# The keys of each way to fetch, and those of them that it cannot do without.
_KEYS = {
    "open-meteo": ("models", "run_hours", "heights_m", "points", "url", "api_key_env"),
    "sql": ("url_env", "query", "lookback_days", *_PATIENCE),
    "entsoe": (*EntsoeKeys.model_fields, "url", "api_key_env", *_PATIENCE),
    "sftp": (*FileServerKeys.OF_SFTP, *_PATIENCE),
    "s3": (*FileServerKeys.OF_S3, "url", *_PATIENCE),
}
_REQUIRED = {"sql": ("url_env", "query"), "entsoe": ("area", "api_key_env")}
_KINDS = {"open-meteo": ("weather",), "entsoe": ("prices", "demand", "demand_forecast")}


class PatienceKeys(Section):
    # How long the other machine may be silent.
    timeout_seconds: Annotated[float, Field(gt=0, le=3600)] = Field(default=20, exclude=True)
    retries: Annotated[int, Field(ge=0, le=10)] = Field(default=2, exclude=True)


class RemoteKeys(PatienceKeys, FileServerKeys, EntsoeKeys):
    url_env: VariableName | None = Field(default=None, exclude=True)
    query: Annotated[str, Field(min_length=1)] | None = Field(default=None, exclude=True)
    lookback_days: Annotated[int, Field(ge=1, le=36_500)] = Field(default=7, exclude=True)

    def check_keys_of(self, remote: str | None, kind: str) -> None:
        fields, own = type(self).model_fields, _KEYS.get(remote or "", ())
        for key in dict.fromkeys(key for keys in _KEYS.values() for key in keys):
            if key not in own and getattr(self, key) != fields[key].default:
                ways = " or ".join(_in_words(way) for way, keys in _KEYS.items() if key in keys)
                raise ValueError(f"{key} needs {ways}. Add that, or remove it.")
        for key in _REQUIRED.get(remote or "", ()):
            if getattr(self, key) is None:
                raise ValueError(f"{_in_words(str(remote))} needs {key}. Add it.")
        if kind not in (kinds := _KINDS.get(remote or "", (kind,))):
            raise ValueError(f'{remote} gives {", ".join(kinds)} only. Set kind = "{kinds[0]}".')
        self.check_entsoe_keys(kind)


def _in_words(remote: str) -> str:
    return f'service = "{remote}"' if remote in _KEPT_FILES else f"an {remote}:// path"


def with_kept_files(keys: dict[str, Any]) -> dict[str, Any]:
    """Make a service's path the pattern of the files that are kept from it."""
    service = str(keys["service"])
    if (files := _KEPT_FILES.get(service)) is None:  # which is refused, but not for want of a path
        return {"path": FETCHED} | keys
    if service == "open-meteo":
        usual = f"weather/open-meteo/{quote(str(keys.get('farm')), safe='')}"
    else:
        # Not the area, so that the files of a corrected one replace those of the wrong one.
        parts = (str(keys[key]) for key in ("kind", "farm", "name") if keys.get(key))
        usual = f"{FETCHED}/{service}/{quote('-'.join(parts), safe='')}"
    path = keys.get("path", usual)
    if not isinstance(path, str) or not path:
        return keys
    folder = path.removesuffix(f"/{files}").rstrip("/")
    if re.search(r"[*?\[]|://", folder) or folder.endswith(files[1:]):
        raise ValueError("a service's path is the folder for its replies. Name a folder.")
    return keys | {"path": f"{folder}/{files}"}

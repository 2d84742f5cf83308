"""The keys of a source with service = "entsoe", and the names of its areas."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from windcore.core.errors import suggestion
from windcore.settings.section import Section
from windcore.settings.values import ClockTime, checked_eic

BIDDING_ZONES = {
    "AL": "10YAL-KESH-----5",
    "AT": "10YAT-APG------L",
    "BA": "10YBA-JPCC-----D",
    "BE": "10YBE----------2",
    "BG": "10YCA-BULGARIA-R",
    "CH": "10YCH-SWISSGRIDZ",
    "CY": "10YCY-1001A0003J",
    "CZ": "10YCZ-CEPS-----N",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "GB": "10YGB----------A",
    "GR": "10YGR-HTSO-----Y",
    "HR": "10YHR-HEP------M",
    "HU": "10YHU-MAVIR----U",
    "IE-SEM": "10Y1001A1001A59C",
    "IT-Calabria": "10Y1001C--00096J",
    "IT-Centre-North": "10Y1001A1001A70O",
    "IT-Centre-South": "10Y1001A1001A71M",
    "IT-North": "10Y1001A1001A73I",
    "IT-Sardinia": "10Y1001A1001A74G",
    "IT-Sicily": "10Y1001A1001A75E",
    "IT-South": "10Y1001A1001A788",
    "LT": "10YLT-1001A0008Q",
    "LV": "10YLV-1001A00074",
    "MD": "10Y1001A1001A990",
    "ME": "10YCS-CG-TSO---S",
    "MK": "10YMK-MEPSO----8",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "RO": "10YRO-TEL------P",
    "RS": "10YCS-SERBIATSOV",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "SI": "10YSI-ELES-----O",
    "SK": "10YSK-SEPS-----K",
    "UA": "10Y1001C--00003F",
    "XK": "10Y1001C--00100H",
}
GERMAN_CONTROL_AREAS = {
    "DE-50Hertz": "10YDE-VE-------2",
    "DE-Amprion": "10YDE-RWENET---I",
    "DE-TenneT": "10YDE-EON------1",
    "DE-TransnetBW": "10YDE-ENBW-----N",
}
AREAS = BIDDING_ZONES | GERMAN_CONTROL_AREAS
_KIND_OF_KEY = {
    "imbalance_area": "prices",
    "imbalance_prices": "prices",
    "published_at": "demand_forecast",
}


def area_code(area: str) -> str:
    """Take a name, in any case and with any dashes, or an EIC code."""
    if area[:2].isdecimal():
        return checked_eic(area)
    for name, code in AREAS.items():
        if _plain(name) == _plain(area):
            return code
    near = [name for name in AREAS if _plain(name).startswith(_plain(area))]
    hint = f"Choose from: {', '.join(near)}." if near else suggestion(area, AREAS)
    raise ValueError(f"{area!r} is not an area's name or EIC code. {hint}")


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name).lower()


def _known_area(area: str) -> str:
    area_code(area)
    return area


Area = Annotated[str, AfterValidator(_known_area)]


class EntsoeKeys(Section):
    area: Area | None = Field(default=None, exclude=True)
    # The control area, where that is not the bidding zone.
    imbalance_area: Area | None = Field(default=None, exclude=True)
    imbalance_prices: bool = Field(default=True, exclude=True)
    # When the load forecast is out, on the project's clock on the day before.
    published_at: ClockTime | None = Field(default=None, exclude=True)

    def check_entsoe_keys(self, kind: str) -> None:
        for key, own_kind in _KIND_OF_KEY.items():
            if kind != own_kind and getattr(self, key) != EntsoeKeys.model_fields[key].default:
                raise ValueError(f'{key} applies to kind = "{own_kind}" only. Remove it.')
        if self.imbalance_area and not self.imbalance_prices:
            raise ValueError("imbalance_area is of no use with imbalance_prices off. Remove one.")

"""The price, capacity and losses of each part of an export link."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from windcore.core.arrays import Floats
from windcore.studies.planning.export import keys
from windcore.studies.planning.export.keys import ExportCosts

Phasors = NDArray[np.complex128]
POINTS_ALONG_CABLE = 41


@dataclass(frozen=True, eq=False)
class Stage:
    """Identical units in parallel, through which all of the farm's power passes."""

    kind: str
    name: str
    count: int
    unit_mw: float
    investment_eur: dict[str, float]
    # Of one unit, as a function of its own power in MW.
    unit_loss_mw: Callable[[Floats], Floats]
    unit_faults_per_year: float
    repair_days: float

    def loss_mw(self, power_mw: Floats, working: int) -> Floats:
        if not working:
            return np.zeros_like(power_mw)
        return working * self.unit_loss_mw(np.minimum(power_mw / working, self.unit_mw))


@dataclass(frozen=True)
class AcLine:
    """One three-core cable, with reactors that take up its charging current."""

    cables: keys.AcCables
    row: int
    length_km: float
    # The share of the compensation that is on the platform.
    sea_share: float
    physics: keys.CablePhysics

    @property
    def charging_mvar(self) -> float:
        return self.cables.kv**2 * self._siemens_per_km.imag * self.length_km

    @cached_property
    def capacity_mw(self) -> float:
        """The power at which the current first reaches the rating, anywhere along the cable."""
        slope, idle = self._load
        if abs(idle).max() >= 1:
            return 0.0
        a, b, c = abs(slope) ** 2, (slope * idle.conj()).real, abs(idle) ** 2 - 1
        return float(((np.sqrt(b**2 - a * c) - b) / a).min())

    def loss_mw(self, power_mw: Floats) -> Floats:
        slope, idle = self._load
        load_squared = abs(power_mw[:, None] * slope + idle) ** 2
        # The tables' resistance is that of a hot conductor; a lighter load leaves it cooler.
        cold, hot = _warming(self.physics, np.array([0.0, 1.0]))
        along = load_squared * cold / (hot - (hot - cold) * load_squared)
        mean = (along[:, 1:] + along[:, :-1]).mean(axis=1) / 2
        kv, rating_mva = self.cables.kv, self.cables.rating_mva[self.row]
        copper_mw = self.cables.mohm_per_km[self.row] / 1e3 * (rating_mva / kv) ** 2 * mean
        return np.asarray((copper_mw + kv**2 * self._siemens_per_km.real) * self.length_km)

    @property
    def _siemens_per_km(self) -> complex:
        susceptance = 2 * np.pi * self.physics.frequency_hz * self.cables.nf_per_km[self.row] / 1e9
        return susceptance * complex(self.physics.loss_tangent, 1)

    @cached_property
    def _load(self) -> tuple[Phasors, Phasors]:
        """Current over rated current from the platform to the shore: for each MW, and at none."""
        cables, row = self.cables, self.row
        reactance = 2 * np.pi * self.physics.frequency_hz * cables.mh_per_km[row]
        ohm_per_km = complex(cables.mohm_per_km[row], reactance) / 1e3
        surge_ohm = np.sqrt(ohm_per_km / self._siemens_per_km)
        angle = ohm_per_km / surge_ohm * np.linspace(0, self.length_km, POINTS_ALONG_CABLE)
        sea_mvar = self.sea_share * self.charging_mvar
        idle_mva = 1j * sea_mvar * np.cosh(angle) - cables.kv**2 / surge_ohm * np.sinh(angle)
        return np.cosh(angle) / cables.rating_mva[row], idle_mva / cables.rating_mva[row]


def converter_loss_mw(power_mw: Floats, size_mw: float, converter: keys.Converter) -> Floats:
    load = power_mw / size_mw
    share = converter.idle_loss + converter.linear_loss * load + converter.square_loss * load**2
    return size_mw * share


def ac_cables(line: AcLine, count: int, costs: ExportCosts) -> Stage:
    reactors, share = costs.compensation, line.sea_share
    meur_per_mvar = share * reactors.sea_meur_per_mvar + (1 - share) * reactors.land_meur_per_mvar
    return Stage(
        "cable",
        f"{count} × {line.cables.section_mm2[line.row]:g} mm², "
        f"compensated {'at both ends' if share else 'ashore'}",
        count,
        line.capacity_mw,
        _cable_eur(line.cables, line.row, count * line.length_km)
        | {"compensation": 1e6 * meur_per_mvar * count * line.charging_mvar},
        lambda power_mw: line.loss_mw(power_mw) + reactors.loss * line.charging_mvar,
        costs.faults.cable.per_year_per_100_km * line.length_km / 100,
        costs.faults.cable.repair_days,
    )


def dc_cables(cables: keys.DcCables, row: int, count: int, km: float, costs: ExportCosts) -> Stage:
    def loss_mw(power_mw: Floats) -> Floats:
        warming = _warming(costs.cable, (power_mw / cables.rating_mw[row]) ** 2)
        ohm = 2 * km * cables.mohm_per_km[row] / 1e3 * warming / _warming(costs.cable, np.ones(1))
        return np.asarray(ohm * (power_mw / (2 * cables.kv)) ** 2)

    return Stage(
        "cable",
        f"{count} × {cables.section_mm2[row]:g} mm²",
        count,
        cables.rating_mw[row],
        _cable_eur(cables, row, count * km),
        loss_mw,
        costs.faults.cable.per_year_per_100_km * km / 100,
        costs.faults.cable.repair_days,
    )


def sea_transformers(count: int, size_mva: float, costs: ExportCosts) -> Stage:
    table, total_mva = costs.sea_transformer, count * size_mva
    crowding = 1 + table.surcharge * max(count - 2, 0)
    return Stage(
        "sea transformer",
        f"{count} × {size_mva:g} MVA at sea",
        count,
        size_mva,
        {
            "transformers at sea": 1e6 * table.meur_per_mva * total_mva * crowding,
            "platform": 1e6 * (table.platform_meur + table.platform_meur_per_mva * total_mva),
        },
        lambda power_mw: table.loss * power_mw,
        costs.faults.transformer.per_year,
        costs.faults.transformer.sea_repair_days,
    )


def land_transformers(
    count: int, size_mva: float, kind: keys.TransformerKind, costs: ExportCosts
) -> Stage:
    table = costs.land_transformer
    each_meur = kind.base_meur * table.growth_per_mva ** (size_mva - table.base_mva)
    return Stage(
        "land transformer",
        f"{count} × {size_mva:g} MVA ashore",
        count,
        size_mva,
        {"transformers ashore": 1e6 * count * each_meur},
        lambda power_mw: table.loss * power_mw,
        costs.faults.transformer.per_year,
        costs.faults.transformer.land_repair_days,
    )


def converters(count: int, size_mw: float, at_sea: bool, costs: ExportCosts) -> Stage:
    table, faults = costs.converter, costs.faults.converter
    place = "at sea" if at_sea else "ashore"
    return Stage(
        "sea converter" if at_sea else "land converter",
        f"{count} × {size_mw:g} MW {place}",
        count,
        size_mw,
        {f"converters {place}": 1e6 * table.meur_per_mw * count * size_mw}
        | ({"platform": 1e6 * table.platform_meur} if at_sea else {}),
        lambda power_mw: converter_loss_mw(power_mw, size_mw, table),
        faults.per_year,
        faults.sea_repair_days if at_sea else faults.land_repair_days,
    )


def _cable_eur(cables: keys.Cables, row: int, total_km: float) -> dict[str, float]:
    return {
        "cable supply": 1e3 * cables.supply_keur_per_km[row] * total_km,
        "cable laying": 1e3 * cables.laying_keur_per_km[row] * total_km,
    }


def _warming(physics: keys.CablePhysics, heat: Floats) -> Floats:
    """Return resistance over that at 20 °C, at a share of the rated rise in temperature."""
    conductor_c = physics.ground_c + (physics.conductor_c - physics.ground_c) * heat
    return np.asarray(1 + physics.resistance_per_k * (conductor_c - 20))

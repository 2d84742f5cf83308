"""The keys that give a turbine its curve: a data sheet, a type's name, or points."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from windcore.catalogue import turbine_type
from windcore.catalogue.bundled import with_bundled
from windcore.catalogue.names import named
from windcore.catalogue.turbine_type import Diameter, Points, PowerPoints, Rating, ThrustPoints
from windcore.core.errors import InputError
from windcore.physics.design import DriveTrain, design_curve
from windcore.physics.power_curve import PowerCurve, ThrustCurve
from windcore.settings.section import Section

_BETZ_LIMIT = 0.593
_DESIGN_KEYS = (
    *("drive_train", "drive_train_losses"),
    *("peak_cp", "tip_speed_ms", "tip_speed_ratio", "cut_in_ms"),
)
# Three times a usual drive train's. Below it, power still rises with the load.
_MOST_LOSSES = 0.35


def _losses(shares: list[float]) -> list[float]:
    if len(shares) != 3 or min(shares) < 0 or sum(shares) > _MOST_LOSSES:
        raise ValueError(
            "give the constant, linear and quadratic losses as shares, not per cent, like "
            f"[0.013, 0.085, 0]. None is negative, and together they are at most {_MOST_LOSSES}."
        )
    return shares


class CurveKeys(Section):
    """A type's figures are copied in as it is validated, so the settings change when it does.

    The validation's context, if any, is a function that returns the user's own types.
    """

    model: str | None = None
    rated_kw: Rating
    rotor_diameter_m: Diameter
    power_curve: PowerPoints | None = None
    thrust_curve: ThrustPoints | None = None
    drive_train: DriveTrain | None = None
    drive_train_losses: Annotated[list[float], AfterValidator(_losses)] | None = None
    peak_cp: Annotated[float, Field(ge=0.1, le=_BETZ_LIMIT)] | None = None
    tip_speed_ms: Annotated[float, Field(ge=20, le=150)] | None = None
    tip_speed_ratio: Annotated[float, Field(ge=2, le=15)] | None = None
    cut_in_ms: Annotated[float, Field(ge=0, le=8)] | None = None
    cut_out_ms: Annotated[float, Field(ge=10, le=40)] | None = None

    @property
    def curve(self) -> PowerCurve:
        if self.power_curve is None:
            return self.designed_curve()
        return turbine_type.tabulated_curve(self._until_cut_out(self.power_curve), self.rated_kw)

    @property
    def stated_thrust(self) -> ThrustCurve | None:
        if self.thrust_curve is None:
            return None
        speeds_ms, coefficients = zip(*self.thrust_curve, strict=True)
        return ThrustCurve.model_validate({"speeds_ms": speeds_ms, "coefficients": coefficients})

    def designed_curve(self, elevation_m: float = 0.0) -> PowerCurve:
        given = self.model_dump(include={*_DESIGN_KEYS, "cut_out_ms"}, exclude_none=True)
        return design_curve(self.rated_kw, self.rotor_diameter_m, elevation_m=elevation_m, **given)

    def _until_cut_out(self, points: Points) -> Points:
        cut_out_ms = self.cut_out_ms
        return points if cut_out_ms is None else turbine_type.ending_at(points, cut_out_ms)

    @model_validator(mode="before")
    @classmethod
    def _figures_of_its_type(cls, values: Any, info: ValidationInfo) -> Any:
        if not isinstance(values, dict) or values.get("model") is None:
            return values
        if not isinstance(values["model"], str):
            raise ValueError("model is the name of a turbine type. Put it in quotes.")
        types = with_bundled(info.context() if info.context else ())
        try:
            found = named(values["model"], types)
        except InputError as error:
            raise ValueError(str(error)) from None
        figures = found.model_dump(include={"rated_kw", "rotor_diameter_m", "power_curve"})
        for key, figure in figures.items():
            if values.get(key, figure) != figure:
                raise ValueError(f"{key} differs from that of {found.name!r}. Remove it, or model.")
        return {"thrust_curve": found.thrust_curve} | values | figures | {"model": found.name}

    @model_validator(mode="after")
    def _gives_one_curve(self) -> Self:
        if self.drive_train and self.drive_train_losses:
            raise ValueError("drive_train and drive_train_losses both set the losses. Keep one.")
        if self.power_curve is None:
            turbine_type.check_size(self.rated_kw, self.rotor_diameter_m)
            return self
        for key in _DESIGN_KEYS:
            if getattr(self, key) is not None:
                rival = "model" if self.model else "power_curve"
                raise ValueError(
                    f"{key} shapes a designed curve, but {rival} gives it. Remove one."
                )
        points = self._until_cut_out(self.power_curve)
        turbine_type.check_power(points, self.rated_kw, self.rotor_diameter_m)
        lacks_cut_out = self.model is None and self.cut_out_ms is None
        if lacks_cut_out and turbine_type.stops_short(points):
            raise ValueError(
                f"the power curve ends at {points[-1][0]:g} m/s, still with power. Set cut_out_ms "
                f"(often {turbine_type.USUAL_CUT_OUT_MS:g}), and its last power is held until then."
            )
        return self

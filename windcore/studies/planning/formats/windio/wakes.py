"""windIO's analysis, as the keys of [wakes]."""

from typing import Any

from windcore.physics.wakes import GAUSSIAN_GROWTH
from windcore.studies.planning.formats.windio.document import Part
from windcore.studies.planning.formats.windio.resource import one_value

MODELS = {"Jensen": "jensen", "Bastankhah2014": "gaussian"}
# The schema's default for k_a.
_USUAL_GROWTH = 0.04
# What windcore does. Another choice moves the energy by per cents, so it is refused.
_ONLY = {
    ("superposition_model", "ws_superposition"): "Squared",
    ("blockage_model", "name"): "None",
    ("wind_deficit_model", "use_effective_ws"): "false",
}
_MEND = (
    'To use a wake of windcore\'s, write a site file with [windio] file = "{}" and [wakes] '
    'model = "gaussian" or "jensen".'
)


def wakes_of(system: Part, own: Part | None, notes: list[str]) -> dict[str, Any]:
    analysis, mend = system.get("attributes", "analysis"), _MEND.format(system.files[0].name)
    for path, only in _ONLY.items():
        if analysis and (asked := analysis.get(*path)) and asked.text().lower() != only.lower():
            raise asked.error(f"is {asked.text()}, and windcore has only {only}. {mend}")
    deficit = analysis and analysis.get("wind_deficit_model")
    if deficit and (name := deficit.get("name")):
        if name.text() not in MODELS:
            raise name.error(f"is {name.text()}, and windcore has {' and '.join(MODELS)}. {mend}")
        model = MODELS[name.text()]
    elif own and "wake_model" in own:
        model = own["wake_model"].text()
    else:
        notes.append("The windIO file names no wake model, so Jensen's is used.")
        return {}
    keys: dict[str, Any] = {"model": model, "growth": _growth(system, deficit, model, notes)}
    averaging = analysis and analysis.get("rotor_averaging", "wake_averaging")
    at_hub = averaging is not None and averaging.text() == "center"
    if model == "gaussian":
        notes.append(
            "Bastankhah2014 is worked out as in IEA Wind Task 37: it is read at the hub, and "
            "starts at σ = D/√8 whatever the thrust, which is ceps = 0.25 at Ct = 8/9."
        )
    else:
        keys["partial_overlap"] = not at_hub
    return keys


def _growth(system: Part, deficit: Part | None, model: str, notes: list[str]) -> float:
    given = deficit and deficit.get("wake_expansion_coefficient")
    if given is None:
        growth = GAUSSIAN_GROWTH if model == "gaussian" else _USUAL_GROWTH
        notes.append(f"The windIO file has no wake_expansion_coefficient. It is taken as {growth}.")
        return growth
    growth = given["k_a"].number() if "k_a" in given else _USUAL_GROWTH
    if per_turbulence := given.number_at("k_b"):
        resource = system["site"]["energy_resource"]["wind_resource"]
        if (turbulence := one_value(resource, "turbulence_intensity", notes)) is None:
            raise given["k_b"].error("needs the resource's turbulence_intensity. Add it.")
        growth += per_turbulence * turbulence
        given.get("free_stream_ti")
        notes.append(f"Wakes grow by k_a + k_b × the free wind's turbulence, {growth:.4g}.")
    if not 0 < growth <= 0.3:
        raise given.error(f"comes to {growth:g}. Give a growth above 0, and at most 0.3.")
    return growth

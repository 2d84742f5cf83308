"""Says which signal a turbine lacks for a Cp fit, and the setting that would supply it."""

import numpy as np

from windcore.core.arrays import Floats


def missing_signals(rotor_rpm: Floats, pitch_deg: Floats) -> str | None:
    signals = {
        ("pitch", "pitch_deg"): pitch_deg,
        ("rotor speed", "rotor_speed_rpm"): rotor_rpm,
    }
    missing = dict(names for names, values in signals.items() if np.isnan(values).all())
    if not missing:
        return None
    mapping = ", ".join(f'{column} = "its heading"' for column in missing.values())
    advice = (
        f"The SCADA that was fitted has no {' and no '.join(missing)}. If the files have "
        f"{'it' if len(missing) == 1 else 'them'}, set `columns = {{ {mapping} }}` on the source."
    )
    if "rotor speed" in missing:
        advice += " The generator's speed will do, with the turbine's `gear_ratio`."
    return advice

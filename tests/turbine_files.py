"""Made-up WAsP turbine files."""

POINTS = ((4, 80, 0.85), (8, 900, 0.8), (13, 2000, 0.4), (25, 2000, 0.05))


def table(density_kg_m3=1.225, share=1, comment=""):
    points = "".join(
        f'<DataPoint WindSpeed="{ms}" PowerOutput="{1000 * kw * share:.0f}" '
        f'ThrustCoEfficient="{ct}"/>\n'
        for ms, kw, ct in POINTS
    )
    return (
        f'<PerformanceTable AirDensity="{density_kg_m3}"><Comments>{comment}</Comments>\n'
        '<StartStopStrategy LowSpeedCutIn="4" HighSpeedCutOut="25"/><DataTable>\n'
        f"{points}</DataTable></PerformanceTable>\n"
    )


def wtg(*tables):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<WindTurbineGenerator Description="Gale 90" RotorDiameter="90">'
        "<SuggestedHeights><Height>80</Height></SuggestedHeights>\n"
        f"{''.join(tables)}</WindTurbineGenerator>"
    )

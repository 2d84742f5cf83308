"""The warehouse's names for causes, in plain words."""

CAUSES = {
    "order": "Curtailed by order",
    "setpoint": "Curtailed by setpoint",
    "detected": "Curtailed, no record",
    "outage": "Outage on record",
    "silent_stop": "Stop on record, no data",
    "status_stop": "Stop in the status",
    "storm": "Storm",
    "unexplained_stop": "Unexplained stop",
    "icing": "Icing",
    "market": "Own limit: market prices",
    "noise": "Own limit: noise",
    "bat": "Own limit: bats",
    "shadow": "Own limit: shadow flicker",
    "derating": "Own limit: derating",
    "operator": "Own limit: other",
    "recurring": "Own limit: recurring",
}
STEPS = CAUSES | {
    "potential": "Potential production",
    "underperformance": "Underperformance",
    "actual": "Actual production",
    "electrical": "Electrical losses and own use",
    "unmetered": "Made with no meter reading",
    "metered": "Metered",
}

# Other currencies are shown by their codes, since many share a sign.
CURRENCY_SIGNS = {"EUR": "€", "GBP": "£"}

"""Why output was limited: for the grid, which pays for it, or for the operator's own reasons."""

import re
from typing import Literal

GRID = "grid"
OwnCause = Literal["market", "noise", "bat", "shadow", "derating", "operator"]
# A limit that nothing records, but which past days show at the same hours.
RECURRING = "recurring"

# Phrases that leave no doubt, even in a free-text reason.
PHRASES = {
    "market": r"negative?n?[ _-]?(power )?(price|preis)|pri[xc]e?s? n[ée]gati|precios? negativ|"
    r"\bmarket[ _-](stop|curtail|shut)|marktbedingt|direktvermarkt",
    "noise": r"\bnoise|acousti|\bbruit|\bruido|\bschall|\bl[äa]rm",
    "bat": r"\bbats?\b|chiropt|chauve|murci[ée]lago|flederm[aä]us",
    "shadow": r"\bshadow|schattenw|ombres? port",
}
# Words that say enough only in a column of causes.
_WORDS = {
    GRID: r"grid|\b[td]so\b|redispatch|congesti|netz|einsman|r[ée]seau|\bred\b",
    "market": r"mar[kc]et|markt|march[ée]|mercado|econom|price",
    "derating": r"derat",
    "operator": r"\boperator|\bown\b|\bowner|betreiber|exploitant",
}


def _first_named(text: str | None, patterns: dict[str, str]) -> str | None:
    found = (name for name, pattern in patterns.items() if re.search(pattern, text or "", re.I))
    return next(found, None)


def stated_cause(cause: str | None) -> str | None:
    """Read a cell of a `cause` column. None is an empty one, or words that are not known."""
    words = re.sub(r"(?i)(system|network|transmission) operator", GRID, cause or "")
    plainly = _first_named(words, PHRASES) or _first_named(words, _WORDS)
    return plainly or _first_named(words, {GRID: "curtail"})


def own_cause(cause: str | None, reason: str | None) -> str | None:
    """Return an order's cause, unless it is the grid. A stated cause comes before the reason."""
    found = stated_cause(cause) or _first_named(reason, PHRASES)
    return None if found == GRID else found

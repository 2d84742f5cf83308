"""What the words in a turbine's status say about it."""

import polars as pl

from windcore.core.causes import PHRASES

_STOP_WORDS = (
    r"\bstop|fault|error|fail|\btrip|maintenance|service\b|repair|shut ?down|\bdown\b|outage|"
    r"unavailable|offline|arr[eê]t|panne|d[ée]faut|parad[ao]|aver[ií]a|mantenimiento|"
    r"st[oö]rung|fehler|wartung|stillstand|gestoppt"
)
_RUNNING_WORDS = (
    r"\b(no|without|sans|sin|keine?|ohne|in|en) (fault|error|service|d[ée]faut|fehler|st[oö]rung)|"
    r"default|^(turbine |wec |anlage )?(in operation|in betrieb|running|en marche)\b"
)
_CURTAILMENT_WORDS = (
    r"curtail|redispatch|einsman|einspeisemanagement|abregelung|[ée]cr[eê]tement|bridage r[ée]seau|"
    r"limitaci[oó]n de red"
)


def says_curtailed(status: pl.Expr) -> pl.Expr:
    return status.str.to_lowercase().str.contains(_CURTAILMENT_WORDS).fill_null(False)


def says_market_stop(status: pl.Expr) -> pl.Expr:
    return status.str.contains(f"(?i){PHRASES['market']}").fill_null(False)


def says_stopped(status: pl.Expr, stop_statuses: list[str]) -> pl.Expr:
    """Flag a stop for the turbine's own reasons: by the user's list, or else by common words."""
    text = status.str.strip_chars().str.to_lowercase()
    if stop_statuses:
        return text.is_in([name.lower() for name in stop_statuses]).fill_null(False)
    stopped = text.str.contains(_STOP_WORDS) & ~text.str.contains(_RUNNING_WORDS)
    return (stopped & ~says_curtailed(status)).fill_null(False)

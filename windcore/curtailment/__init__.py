"""The energy that curtailment cost."""

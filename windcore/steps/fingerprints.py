"""Tells whether a stored result still holds, by hashes of all that its job depends on."""

from collections.abc import Mapping

from windcore.core.hashing import short_hash, text_hash
from windcore.steps.job import Job
from windcore.store.input_index import Fingerprint, InputIndex, JobKey, Window

# Matches no real fingerprint, so a job that failed, or that used one which did, is tried again.
FAILED = Fingerprint("failed", "failed")


class Fingerprints:
    def __init__(self, index: InputIndex, stored: Mapping[JobKey, Fingerprint]) -> None:
        self._index, self.stored = index, stored
        self._wanted: dict[JobKey, Fingerprint] = {}

    def of(self, job: Job) -> Fingerprint:
        """Hash a job's rows and settings, and those of the jobs that it uses."""
        if job.key not in self._wanted:
            used = {other.key: self.of(other) for other in job.uses.values() if other.is_stored}
            rows = ", ".join(map(self._with_digest, job.windows))
            self._wanted[job.key] = Fingerprint(
                text_hash(f"([{rows}], {[(key, of.inputs_hash) for key, of in used.items()]})"),
                short_hash(job.settings_hash, [of.settings_hash for of in used.values()]),
            )
        return self._wanted[job.key]

    def _with_digest(self, window: Window) -> str:
        """This text is part of the stored format: any change to it outdates every result."""
        return (
            f"(Window(table={window.table!r}, farm={window.farm!r}, "
            f"first_day={window.first_day!r}, last_day={window.last_day!r}, "
            f"as_of={window.as_of!r}), {self._index.digest(window)})"
        )

    def is_up_to_date(self, job: Job) -> bool:
        return self.stored.get(job.key) == self.of(job)

    def inputs_changed(self, job: Job) -> bool:
        """Tell whether a job that was done has since had rows come late or be corrected."""
        stored = self.stored.get(job.key)
        return stored is not None and stored.inputs_hash != self.of(job).inputs_hash

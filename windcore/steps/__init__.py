"""A day's work as pure jobs: what each one reads, and what it computes from that."""

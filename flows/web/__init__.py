"""The dashboard and the HTTP API, served from the published warehouse."""

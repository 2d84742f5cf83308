# From the repository's root: docker build -f deploy/Dockerfile -t windcore .
FROM python:3.11.14-slim-bookworm AS base

FROM base AS build
WORKDIR /src
COPY README.md constraints.txt pyproject.toml ./
COPY flows flows
COPY sql sql
COPY windcore windcore
RUN python -m venv /opt/windcore \
    && /opt/windcore/bin/pip install --no-cache-dir -c constraints.txt '.[grids,postgres,s3,sftp]'

FROM base
# LightGBM needs OpenMP.
RUN apt-get update \
    && apt-get install -y --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --create-home windcore \
    && install -d -o windcore -g windcore /project
COPY --from=build /opt/windcore /opt/windcore
# Caches go to /tmp, so that the image runs as whichever user owns the project.
ENV PATH=/opt/windcore/bin:$PATH \
    HOME=/tmp \
    USER=windcore \
    XDG_CACHE_HOME=/tmp/cache \
    PREFECT_HOME=/tmp/prefect \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false
USER 10001:10001
WORKDIR /project
CMD ["windcore", "serve"]

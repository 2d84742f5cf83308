# docs/how-to/deploy.md lists the variables that this file needs.
name: windcore

# One image for both, so that Prefect's server and its client are of one version.
x-windcore: &windcore
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped
  logging: { driver: local, options: { max-size: 20m, max-file: "5" } }
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  postgres:
    image: postgres:17.6-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_DB: prefect
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect, --dbname, prefect]
      interval: 10s
      start_period: 1m

  prefect:
    <<: *windcore
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: postgres
      PREFECT_SERVER_DATABASE_PORT: "5432"
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_AUTH:?choose a user:password for Prefect}
      PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED: events,flow_runs
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /tmp/prefect/ui
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      postgres:
        condition: service_healthy
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import httpx; httpx.get("http://127.0.0.1:4200/api/health", trust_env=False).raise_for_status()
      interval: 15s
      start_period: 3m

  scheduler:
    <<: *windcore
    command: [windcore, serve, --project, /project]
    user: ${WINDCORE_USER:?give the uid:gid that owns the project}
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: ${PREFECT_AUTH:?choose a user:password for Prefect}
    # The alerts' addresses and the keys of weather services.
    env_file:
      - path: ${WINDCORE_SECRETS:-/etc/windcore/secrets.env}
        required: false
    volumes:
      - type: bind
        source: ${WINDCORE_PROJECT:?give the full path of the project}
        target: /project
    depends_on:
      prefect:
        condition: service_healthy
    stop_grace_period: 1m
    healthcheck:
      test: [CMD, windcore, status, --project, /project]
      interval: 5m
      timeout: 1m
      start_period: 30m

volumes:
  postgres:

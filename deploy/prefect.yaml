# The flows on a work pool of your own, in place of `windcore serve`.
# Set the project's folder, the zone and the times as in windcore.toml. Then, in this folder:
#
#   prefect work-pool create windcore --type process
#   prefect deploy --all
#   prefect worker start --pool windcore    # where windcore is installed and the project lies
name: windcore

# The flows come from the installed package, so there is no code to fetch.
pull: []

definitions:
  common: &common
    name: windcore
    parameters:
      project: /srv/windcore
      keep_going: true
    concurrency_limit: 1
    work_pool:
      name: windcore
      job_variables:
        # A worker loads Prefect and NumPy before windcore can set these.
        env:
          DO_NOT_TRACK: "1"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
          PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
          OPENBLAS_NUM_THREADS: "1"

deployments:
  - <<: *common
    entrypoint: windcore_flows.pipeline.morning
    schedules:
      - cron: 30 8 * * *
        timezone: &zone Europe/Paris

  - <<: *common
    entrypoint: windcore_flows.pipeline.nightly
    schedules:
      - cron: 30 4 * * *
        timezone: *zone

  - <<: *common
    entrypoint: windcore_flows.pipeline.backfill

  - <<: *common
    entrypoint: windcore_flows.pipeline.nowcast
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
    schedules:
      - cron: 2,17,32,47 * * * *
        timezone: UTC
        active: false

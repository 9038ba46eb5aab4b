# Dagster's instance settings. History is kept in SQLite files under the instance's home folder.
telemetry:
  enabled: false
nux:
  enabled: false

# One queued run per panel at a time. A file lock serializes runs started in any other way.
concurrency:
  runs:
    max_concurrent_runs: 4
    tag_concurrency_limits:
      - key: repeatbuy/panel
        value: {applyLimitPerUniqueValue: true}
        limit: 1

# Gives up on a run whose process never started.
run_monitoring:
  enabled: true
  start_timeout_seconds: 300

# The assets report through Dagster's event log, so there is no standard output to keep.
# Dagster has no other name for this class, and its default would take the terminal from the progress bar.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

retention:
  sensor:
    purge_after_days:
      skipped: 2
      failure: 30
      success: 30
  schedule:
    purge_after_days: 30

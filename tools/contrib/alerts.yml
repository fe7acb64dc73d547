# SPDX-License-Identifier: GPL-2.0-only
# Example Prometheus rules for the output of wstrack metrics. Tune the rates to your disks.
groups:
  - name: wstrack
    rules:
      - alert: CgroupThrashing
        expr: sum without (type) (rate(wstrack_refaulted_bytes_total[5m])) > 10 * 1024 * 1024
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.cgroup }} keeps reading back what was evicted; run wstrack why"
      - alert: ProgramTextThrashing
        expr: rate(wstrack_text_refaulted_bytes_total[5m]) > 1024 * 1024
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.cgroup }} stalls on its own code; run wstrack why"
      - alert: ThrashingFinding
        expr: wstrack_finding{kind!="stale_cache"} == 1
        for: 3m
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.cgroup }} has a live {{ $labels.kind }} finding; run wstrack why"
      - alert: WstrackBlind
        expr: wstrack_hooks_live == 0 or increase(wstrack_missed_events_total[15m]) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "wstrack is missing events; see its health view"
      - alert: WstrackMetricsStale
        expr: time() - node_textfile_mtime_seconds{file=~".*wstrack.prom"} > 900
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "wstrack metrics has not run for 15 minutes"

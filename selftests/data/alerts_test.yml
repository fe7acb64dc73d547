# SPDX-License-Identifier: GPL-2.0-only
rule_files: [../../tools/contrib/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - series: wstrack_refaulted_bytes_total{cgroup="/busy",type="file"}
        values: 0+400000000x30
      - series: wstrack_refaulted_bytes_total{cgroup="/busy",type="anon"}
        values: 0+400000000x30
      - series: wstrack_refaulted_bytes_total{cgroup="/calm",type="file"}
        values: 0+400000000x30
      - series: wstrack_text_refaulted_bytes_total{cgroup="/busy"}
        values: 0+100000000x30
      - series: wstrack_text_refaulted_bytes_total{cgroup="/calm"}
        values: 0+1000x30
      - series: wstrack_hooks_live
        values: 1x15 0x15 1x5
      - series: wstrack_finding{cgroup="/busy",kind="shortage"}
        values: 1x10 stale
      - series: node_textfile_mtime_seconds{file="/x/wstrack.prom"}
        values: 0x30 1860x5
    alert_rule_test:
      - {eval_time: 5m, alertname: CgroupThrashing}
      - eval_time: 20m
        alertname: CgroupThrashing
        exp_alerts:
          - exp_labels: {severity: warning, cgroup: /busy}
            exp_annotations:
              summary: /busy keeps reading back what was evicted; run wstrack why
      - eval_time: 20m
        alertname: ProgramTextThrashing
        exp_alerts:
          - exp_labels: {severity: critical, cgroup: /busy}
            exp_annotations: {summary: /busy stalls on its own code; run wstrack why}
      - {eval_time: 10m, alertname: WstrackBlind}
      - eval_time: 25m
        alertname: WstrackBlind
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: wstrack is missing events; see its health view}
      - {eval_time: 10m, alertname: WstrackMetricsStale}
      - eval_time: 25m
        alertname: WstrackMetricsStale
        exp_alerts:
          - exp_labels: {severity: warning, file: /x/wstrack.prom}
            exp_annotations: {summary: wstrack metrics has not run for 15 minutes}
      - {eval_time: 35m, alertname: WstrackBlind}
      - {eval_time: 35m, alertname: WstrackMetricsStale}
      - {eval_time: 2m, alertname: ThrashingFinding}
      - eval_time: 5m
        alertname: ThrashingFinding
        exp_alerts:
          - exp_labels: {severity: info, cgroup: /busy, kind: shortage}
            exp_annotations: {summary: /busy has a live shortage finding; run wstrack why}
      - {eval_time: 12m, alertname: ThrashingFinding}

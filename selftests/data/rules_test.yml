# SPDX-License-Identifier: GPL-2.0-only
rule_files: [../../tools/contrib/rules.yml]
tests:
  # A container loses half a second each second. It is restarted into another cgroup after ten
  # minutes, and its replica on another host loses a quarter. Time in reclaim does not count.
  - interval: 1m
    input_series:
      - series: wstrack_cgroup_info{instance="a",cgroup="/1",name="shop/db-0/pg",namespace="shop"}
        values: 1x10 stale
      - series: wstrack_stall_seconds_total{instance="a",cgroup="/1"}
        values: 0+30x10 stale
      - series: wstrack_cgroup_info{instance="a",cgroup="/2",name="shop/db-0/pg",namespace="shop"}
        values: _x11 1x10
      - series: wstrack_stall_seconds_total{instance="a",cgroup="/2"}
        values: _x11 0+30x10
      - series: wstrack_cgroup_info{instance="b",cgroup="/1",name="shop/db-1/pg",namespace="shop"}
        values: 1x20
      - series: wstrack_stall_seconds_total{instance="b",cgroup="/1"}
        values: 0+15x20
      - series: wstrack_reclaim_seconds_total{instance="b",cgroup="/1"}
        values: 0+60x20
    promql_expr_test:
      - &both
        expr: fleet:wstrack_stall_seconds:rate5m
        eval_time: 9m
        exp_samples:
          - labels: fleet:wstrack_stall_seconds:rate5m{workload="shop/db/pg",namespace="shop"}
            value: 0.75
      - {<<: *both, eval_time: 20m}
      - expr: count(workload:wstrack_stall_seconds:rate5m{instance="a"} > 0.25)
        eval_time: 13m
        exp_samples: [{labels: "{}", value: 1}]

  # A cgroup that gets its name late still has one series to join with.
  - interval: 1m
    input_series:
      - series: wstrack_cgroup_info{instance="a",cgroup="/1",name="/1"}
        values: 1x3 stale
      - series: wstrack_cgroup_info{instance="a",cgroup="/1",name="web-1"}
        values: _x4 1x3
      - series: wstrack_needed_bytes{instance="a",cgroup="/1"}
        values: 4096x7
    promql_expr_test:
      - expr: fleet:wstrack_needed_bytes:max
        eval_time: 5m
        exp_samples:
          - {labels: 'fleet:wstrack_needed_bytes:max{workload="web-1"}', value: 4096}

# SPDX-License-Identifier: GPL-2.0-only
"""The yardstick for wstrack size and idle: workloads, their measurement, and the judging."""

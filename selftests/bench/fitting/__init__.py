# SPDX-License-Identifier: GPL-2.0-only
"""The benchmark of wstrack fit: workloads, the controllers to compare, and their measurement."""

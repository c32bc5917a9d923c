"""The lab's metrics for Prometheus. No label holds a test's name."""

"""The conformance suites behind `check`."""

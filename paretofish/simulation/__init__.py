"""A specification, policies and cases give paths and metrics, through one `Simulator` protocol."""

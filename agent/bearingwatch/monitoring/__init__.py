"""Memory over snapshots: the operating point, baselines, rises, states and alerts."""

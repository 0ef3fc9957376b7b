"""One SQLite file: history, checkpoints, the outbox and captures."""

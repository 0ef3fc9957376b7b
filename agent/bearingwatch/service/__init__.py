"""The running agent: its loop, broker, operator commands and plant adapters."""

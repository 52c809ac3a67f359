"""The command: arguments, progress and messages. No numerics."""

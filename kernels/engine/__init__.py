"""What every method runs on: its state, the engine, the accounting, and their tools."""

"""What the processes share: formula, trail, incumbent and bounds."""

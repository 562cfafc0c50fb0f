"""What all simulated devices share: a weighing platform, Modbus, and a line that can misbehave."""

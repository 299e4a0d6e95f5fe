"""Real servers and simulated gateways on this machine, for benchmarks and tests."""

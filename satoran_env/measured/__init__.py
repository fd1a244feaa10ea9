"""From measured tables, iperf3 logs and orbit files to a scenario."""

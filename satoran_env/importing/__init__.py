"""From other people's files to a scenario, one way: file, table, series, record, scenario."""

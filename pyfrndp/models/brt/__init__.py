"""The SAV-BRT model: bus routes beside SAVs, on fixed capacities."""

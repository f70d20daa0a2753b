"""The controller. This level holds what both engines use: sessions, faults, inputs, limits, the ledger and results."""

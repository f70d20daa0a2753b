"""The physical layer: geometry, antennas, path loss, batteries and mobility."""

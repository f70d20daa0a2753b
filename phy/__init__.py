"""The physical layer: geometry, antennas, propagation, the air, radios, batteries and mobility."""

"""beamcast"""

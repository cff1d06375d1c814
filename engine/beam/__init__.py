"""The beam model: a prismatic 3D solid under a constant shear force."""

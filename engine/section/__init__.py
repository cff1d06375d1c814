"""The section model: Saint-Venant shear and torsion of a cross-section."""

"""What the viewer draws, and how it follows sliders, camera and mouse."""

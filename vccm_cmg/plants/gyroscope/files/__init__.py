"""The gyroscope's files: rigs, designs, gains, scenarios, hardware configurations and the URDF."""

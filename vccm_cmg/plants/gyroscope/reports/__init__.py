"""What is shown of the gyroscope's runs: its panels, metrics, verdicts and sections."""

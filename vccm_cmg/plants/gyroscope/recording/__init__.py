"""The gyroscope's recorded runs: from bags and logs, with their replay and their timing."""

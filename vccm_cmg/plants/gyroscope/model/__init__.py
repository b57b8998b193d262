"""The gyroscope's signals, parameters, operating modes and equations of motion."""

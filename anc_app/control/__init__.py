"""The actuator, the learner, the guard, calibration, metrics, and the engine that joins them."""

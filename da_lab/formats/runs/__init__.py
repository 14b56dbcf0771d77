"""The run file, which stores every frame, and the exports of a run's numbers as CSV, .npz and .mat."""

"""Runs solvers on a case, has their results judged, and keeps the run folder up to date."""

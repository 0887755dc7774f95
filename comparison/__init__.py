"""The command line, runner, referee, analysis, run folder and public API."""

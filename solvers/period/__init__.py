"""How any search takes a case with `schedule_hours`: on a stand-in, corrected by the real run."""

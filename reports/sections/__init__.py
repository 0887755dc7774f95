"""What a report says: its text, tables and figures, as blocks of a document."""

"""What all readers and writers share: text, tables, arrays and atomic output."""

"""What is looked for in the data and in a result, and the warning that each finding gives."""

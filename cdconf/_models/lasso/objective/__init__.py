"""What a refit minimizes: the columns, the responses, the penalty and the test row."""
